"""The smallest experiment: show a cue, tell the daemon, and print its answer."""

import argparse
import random

from mtl_online.client import Client, Prediction

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--pub", default="tcp://127.0.0.1:5556")
parser.add_argument("--control", default="tcp://127.0.0.1:5557")
parser.add_argument("--repeats", type=int, default=5, help="trials of each class")
args = parser.parse_args()

with Client(args.pub, args.control) as bci:
    labels = bci.connect().classes * args.repeats
    random.shuffle(labels)
    for label in labels:
        input("Press Enter when you are ready. ")
        print(f"Imagine: {label}")
        result = bci.wait(bci.cue(label), timeout=40)
        if isinstance(result, Prediction):
            print(f"Trial {result.trial} decoded as {result.decision}")
        else:
            print(f"Trial {result.trial} rejected: {result.message}")
