"""The Python examples, run as a user would run them, against a real daemon."""

import os
import re
import subprocess
import sys
from pathlib import Path

import mne
import pytest

from mtl_online.client import Feedback, Prediction
from mtl_online.rig.simulator import CHANNELS, Simulator
from tests.lab import PATIENCE_S, Lab
from tests.rehearsal import rehearsal

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def shared_daemon(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("examples")) as lab:
        yield rehearsal(lab)


@pytest.fixture
def daemon(shared_daemon, request):
    shared_daemon.client.subject(request.node.name[:30])
    return shared_daemon


def run(script, *arguments, typed=""):
    done = subprocess.run(
        [sys.executable, EXAMPLES / script, *map(str, arguments)],
        input=typed,
        env=os.environ | {"SDL_VIDEODRIVER": "dummy"},
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def addresses(daemon):
    return "--pub", daemon.pub, "--control", daemon.control


def test_the_stimulus_loop_prints_the_daemons_decisions(daemon):
    output = run("stimulus_loop.py", *addresses(daemon), "--repeats", 1, typed="\n\n")
    results = [daemon.client.wait(trial, PATIENCE_S) for trial in (1, 2)]
    assert re.findall(r"Imagine: (\w+)", output) == [result.label for result in results]
    assert re.findall(r"decoded as (\w+)", output) == [result.decision for result in results]


def test_raw_pyzmq_gets_the_answer_to_its_cue(daemon):
    output = run("raw_pyzmq.py", *addresses(daemon), "--label", "right")
    assert output == f"prediction {daemon.client.wait(1, PATIENCE_S).fields}\n"


def test_the_cursor_game_plays_each_class(daemon):
    output = run("pygame_cursor.py", *addresses(daemon), "--repeats", 1, "--rest", 0.1)
    assert re.search(r"[0-2] hits in 2 trials", output)
    assert {daemon.client.wait(trial, PATIENCE_S).label for trial in (1, 2)} == {"left", "right"}


def test_a_recordings_whole_trials_are_learnt(daemon, tmp_path):
    info = mne.create_info(list(CHANNELS), 250, "eeg")
    raw = mne.io.RawArray(Simulator(0, 250).read(5000).T * 1e-6, info, 9000, verbose="error")
    raw.set_annotations(mne.Annotations([2, 5, 8, 14, 19.9], 0, ["T1", "T0", "T2", "T1", "T2"]))
    path = tmp_path / "run_raw.fif"
    raw.save(path, verbose="error")
    output = run("calibrate_recording.py", path, "T1=left", "T2=right", "--control", daemon.control)
    assert re.findall(r"s: (learnt|skipped)", output) == ["learnt"] * 3 + ["skipped"]
    assert daemon.client.status().n_learned == 3


def test_brainflows_synthetic_board_is_decoded(lab):
    daemon = lab.launch("--eeg", "board", "--window", 0.1, 0.6)
    line = [sys.executable, EXAMPLES / "brainflow_bridge.py", "--name", "board"]
    bridge = lab.enter_context(subprocess.Popen(line, stdout=subprocess.DEVNULL))
    lab.callback(bridge.kill)
    daemon.ready().next(Feedback)
    assert isinstance(daemon.client.wait(daemon.client.cue(), PATIENCE_S), Prediction)
    assert {"C3", "C4"} <= set(daemon.client.status().stream.used)
