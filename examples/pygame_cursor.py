"""A cursor game: steer the ball to the lit side by imagining the first or the second class."""

import argparse
import random
import sys

import pygame

from mtl_online.client import Client, Feedback, Prediction, Rejected

WIDTH, HEIGHT = 900, 360
SPEED = 220  # pixels a second when the decoder is certain

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--pub", default="tcp://127.0.0.1:5556")
parser.add_argument("--control", default="tcp://127.0.0.1:5557")
parser.add_argument("--repeats", type=int, default=10, help="trials of each class")
parser.add_argument("--rest", type=float, default=3.0, help="seconds between trials")
args = parser.parse_args()

pygame.display.init()
pygame.font.init()
screen = pygame.display.set_mode((WIDTH, HEIGHT))
font = pygame.font.Font(None, 44)
clock = pygame.time.Clock()


def draw(x: float, side: int | None, text: str) -> float:
    """Show one frame, and return the seconds since the last."""
    if pygame.event.get(pygame.QUIT):
        sys.exit()
    screen.fill("black")
    if side is not None:
        pygame.draw.rect(screen, "orange", (side * (WIDTH - 30), 0, 30, HEIGHT))
    pygame.draw.circle(screen, "white", (x, HEIGHT / 2), 22)
    words = font.render(text, True, "gray")
    screen.blit(words, words.get_rect(center=(WIDTH / 2, 50)))
    pygame.display.flip()
    return clock.tick(60) / 1000


def play_trial(bci: Client, classes: list[str], side: int) -> bool:
    """Whether the ball ended in the lit half."""
    x, push = WIDTH / 2, 0.0
    bci.poll()  # the feedback that came during the rest is of no use now
    bci.send_cue(classes[side])
    elapsed_s = 0.0
    while elapsed_s < 45:  # longer than any window, so the daemon must have gone
        frame_s = draw(x, side, f"Imagine: {classes[side]}")
        elapsed_s += frame_s
        x = min(max(x + push * SPEED * frame_s, 0), WIDTH)
        for message in bci.poll():
            if isinstance(message, Feedback):
                push = message.probabilities[classes[1]] - message.probabilities[classes[0]]
            elif isinstance(message, Prediction):
                return x > WIDTH / 2 if side else x < WIDTH / 2
            elif isinstance(message, Rejected):
                print(message.message)
                return False
    sys.exit("the daemon stopped answering")


with Client(args.pub, args.control) as client:
    names = client.connect().classes
    sides = random.sample([0, 1] * args.repeats, 2 * args.repeats)
    hits = 0
    for played, target in enumerate(sides):
        rested_s = 0.0
        while rested_s < args.rest:
            rested_s += draw(WIDTH / 2, None, f"{hits} of {played}")
        hits += play_trial(client, names, target)
    print(f"{hits} hits in {len(sides)} trials")
