"""The peer: mne-lsl's filtered stream, and pyRiemann's tangent space refitted after each trial."""

import sys
import time
from collections import deque

import msgpack
import numpy as np
import zmq
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

CHANNELS = [f"{row}{place}" for row in ("FC", "C", "CP") for place in "531z246"]


def covariance(window):
    return Covariances("oas").transform(window[None])[0]


def refit(covariances, labels):
    return make_pipeline(TangentSpace(), LogisticRegression()).fit(np.array(covariances), labels)


def main(address):
    from mne_lsl.lsl import StreamInlet, resolve_streams
    from mne_lsl.stream import StreamLSL

    socket = zmq.Context().socket(zmq.PUB)
    socket.bind(address)
    stream = StreamLSL(bufsize=6, name="amp").connect(acquisition_delay=0.001, timeout=10)
    stream.pick(CHANNELS).filter(8, 30)
    markers = StreamInlet(resolve_streams(10, name="cues")[0])
    markers.open_stream(10)
    cues, covariances, labels, model = deque(), [], [], None
    while True:
        marker, cue_time = markers.pull_sample(0.0)
        if cue_time:
            cues.append((cue_time, marker[0]))
        if not (cues and stream.n_new_samples):
            time.sleep(0.001)
            continue
        if stream.get_data(winsize=0.002)[1][-1] < cues[0][0] + 3.5 - 1.5 / 500:
            continue
        cue_time, label = cues.popleft()
        samples, stamps = stream.get_data()
        start = np.searchsorted(stamps, cue_time + 0.5 - 0.5 / 500)
        covariances.append(covariance(samples[:, start : start + 1500]))
        labels.append(label)
        left = model.predict_proba(covariances[-1][None])[0, 0] if model else 0.5
        fields = {"trial": len(labels), "left": float(left)}
        socket.send_multipart([b"prediction", msgpack.packb(fields)])
        if len(set(labels)) == 2:
            model = refit(covariances, labels)


if __name__ == "__main__":
    main(sys.argv[1])
