"""The limit: says "prediction" as soon as a window's last sample is in, and computes nothing."""

import sys
from collections import deque

import msgpack
import pylsl
import zmq


def main(address):
    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(address)
    signal, markers = (
        pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0]) for name in ("amp", "cues")
    )
    signal.open_stream()
    markers.open_stream()
    ends, trial = deque(), 0
    while True:
        _, stamps = signal.pull_chunk(1.0, 500, min_samples=1, as_numpy=True)
        while ends and len(stamps) and stamps[-1] >= ends[0]:
            ends.popleft()
            trial += 1
            socket.send_multipart([b"prediction", msgpack.packb({"trial": trial})])
        _, cue_time = markers.pull_sample(0.0)
        if cue_time:
            ends.append(cue_time + 3.5 - 1.5 / 500)


if __name__ == "__main__":
    main(sys.argv[1])
