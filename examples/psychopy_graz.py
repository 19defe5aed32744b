"""A PsychoPy run: a cross, then a cue with a feedback bar, for the daemon's first two classes.

PsychoPy has its own Python, with pyzmq and msgpack. Copy mtl_online/client.py beside this file.
"""

import argparse
import random

from client import Client, Feedback, Prediction
from psychopy import core, event, visual

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--pub", default="tcp://127.0.0.1:5556")
parser.add_argument("--control", default="tcp://127.0.0.1:5557")
parser.add_argument("--repeats", type=int, default=10, help="trials of each class")
args = parser.parse_args()

window = visual.Window(color="black", units="height")
text = visual.TextStim(window, height=0.08)
bar = visual.Rect(window, width=0, height=0.05, fillColor="skyblue")


def hold(words: str, seconds: float) -> None:
    text.text = words
    text.draw()
    window.flip()
    if event.waitKeys(maxWait=seconds, keyList=["escape"]):
        core.quit()


with Client(args.pub, args.control) as bci:
    status = bci.connect()
    first, second = status.classes[:2]
    for label in random.sample([first, second] * args.repeats, 2 * args.repeats):
        hold("+", 2)
        bci.poll()
        text.text = f"{label}\n\n"
        window.callOnFlip(bci.send_cue, label)  # the cue leaves with the frame that shows it
        timer, lead = core.CountdownTimer(status.window_s[1] + 1), 0.0
        while timer.getTime() > 0:
            for message in bci.poll():
                if isinstance(message, Feedback):
                    lead = message.probabilities[second] - message.probabilities[first]
                elif isinstance(message, Prediction):
                    print(f"Trial {message.trial}: {label} decoded as {message.decision}")
            bar.width, bar.pos = 0.4 * abs(lead), (0.2 * lead, 0)
            bar.draw()
            text.draw()
            window.flip()
        hold("", random.uniform(1.5, 3.5))
window.close()
