"""Real outlets whose samples do not come at the rate declared, and whose stamps jitter."""

from contextlib import closing

import numpy as np
import pytest

from mtl_online.client import Prediction
from mtl_online.journal.reader import JournalReader
from mtl_online.service.lsl import liblsl
from tests.lab import PATIENCE_S, outlet, until

STRETCH_S = 30  # between cues. Each is awaited, so that LSL's buffers never fill


@pytest.mark.parametrize(
    ("declared_hz", "true_hz", "size", "length_s"), [(500, 499.83, 50, 3600), (125, 96.0, 8, 360)]
)
def test_all_session_long_a_cue_is_placed_within_two_samples(
    lab, declared_hz, true_hz, size, length_s
):
    amplifier = outlet("amp", "EEG", ("C3", "Cz", "C4"), declared_hz, "float32")
    daemon = lab.daemon("--eeg", "amp", "--subject", "ada")
    until(amplifier.have_consumers)
    rng, origin = np.random.default_rng(0), liblsl().local_clock()
    samples = rng.standard_normal((round(length_s * true_hz), 3), "f4")
    samples[:, 1] = np.arange(len(samples))
    pushed, cue_times = 0, np.arange(STRETCH_S, length_s + 1, STRETCH_S) - 5.0
    for trial, time_s in enumerate(cue_times, 1):
        while pushed < (time_s + 4.5) * true_hz:
            chunk, pushed = samples[pushed : pushed + size], pushed + size
            amplifier.push_chunk(chunk, origin + (pushed - 1) / true_hz + rng.normal(0, 0.01))
        assert daemon.client.cue("left", time=origin + time_s) == trial
        assert isinstance(daemon.client.wait(trial, PATIENCE_S), Prediction)
    daemon.status_where(lambda status: status.n_learned == len(cue_times))
    daemon.kill()
    with closing(JournalReader(daemon.state_dir / "ada.sqlite")) as journal:
        trials = [journal.recorded(trial) for trial in range(1, len(cue_times) + 1)]
    placed = [t.raw.samples[t.raw.cue_index, t.channels.index("Cz")] for t in trials]
    np.testing.assert_allclose(placed, cue_times * true_hz, atol=2, rtol=0)
