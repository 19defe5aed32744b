import json
import math
import signal
import socket
import sys

import msgpack
import numpy as np
import pytest
import zmq

from mtl_online.client import Client, Feedback, ModelChanged, RefusedError, Signal, Status
from mtl_online.service.lsl import liblsl, resolve
from tests.lab import PATIENCE_S, until
from tests.signals import sent_trial, write_recording


def test_a_daemon_gives_the_probabilities_that_replay_gives(lab, cli):
    samples, cues, path = write_recording(lab.folder / "run.fif", n_trials=8)
    _, out, _ = cli("replay", path, "--json")
    replayed = [json.loads(line) for line in out.splitlines()]

    amplifier, markers = lab.amplifier(), lab.markers()
    daemon = lab.daemon()
    until(amplifier.outlet.have_consumers)
    markers.connected()
    start, live, at = liblsl().local_clock(), [], 0
    for cue_s, label in cues:
        markers.send(start + cue_s, label)
        stop = round((cue_s + 4) * 500)
        stamps = start + np.arange(at, stop) / 500
        amplifier.outlet.push_chunk(samples[at:stop].astype("f4"), stamps.tolist())
        live.append(daemon.next())
        at = stop

    assert len(replayed) == 8
    for message, expected in zip(live, replayed, strict=True):
        assert message.probabilities == pytest.approx(expected["probabilities"], abs=1e-6)
        for field in ("trial", "seq", "label", "n_learned", "decision", "v"):
            assert message.fields[field] == expected[field]
    assert 'connected to "amp"' in daemon.log
    until(lambda: "trial   8" in daemon.log)


def test_operations_change_the_model_and_say_so(lab):
    daemon, amplifier = lab.running("--subject", "ann")
    client = daemon.client
    assert amplifier.trial(daemon, "left").n_learned == 0
    assert daemon.next(ModelChanged).n_learned == 1

    unlabelled = amplifier.trial(daemon, None, imagine="right")
    assert (unlabelled.label, client.status().n_learned) == (None, 1)
    before = client.weights().weights
    assert client.label(unlabelled.trial, "left").n_learned == 2
    wrong = client.weights().weights
    assert client.label(unlabelled.trial, "right").n_learned == 2
    assert not np.allclose(client.weights().weights, wrong)
    assert client.undo().trial == unlabelled.trial
    np.testing.assert_allclose(client.weights().weights, before, atol=1e-9)

    assert client.calibrate("right", **sent_trial("right")).n_learned == 2
    client.freeze()
    assert amplifier.trial(daemon, "left").label == "left"
    assert (client.status().frozen, client.status().n_learned) == (True, 2)
    client.freeze(False)

    assert client.subject("bob").n_learned == 0
    assert amplifier.trial(daemon, "left").trial == 1
    assert client.subject("ann").n_learned == 2
    assert amplifier.trial(daemon, "left").trial == 4
    assert client.reset().n_learned == 0
    assert client.status().accuracy is None


def test_a_model_that_refits_in_the_background_catches_up_and_resumes_as_it_was(lab):
    flags = ("--prior", "mtl-logistic-fd", "--subject", "ann")
    daemon, amplifier = lab.running(*flags)
    for label in ("left", "right") * 4:
        amplifier.trial(daemon, label)
    until(lambda: amplifier.trial(daemon, None).n_learned == 8)
    weights = daemon.client.weights().weights
    daemon.kill()
    assert lab.daemon(*flags).client.weights().weights == weights


def test_a_request_id_makes_a_change_once_even_across_a_restart(lab):
    daemon = lab.daemon("--subject", "ann")
    trial = {"label": "left", **sent_trial("left")}
    first = daemon.client.request("calibrate", id="a", **trial)
    assert first == daemon.client.request("calibrate", id="a", **trial)
    assert (first["id"], first["n_learned"]) == ("a", 1)
    daemon.kill()

    client = lab.daemon("--subject", "ann").client
    assert client.request("calibrate", id="a", **trial) == first
    with pytest.raises(RefusedError, match="different request"):
        client.request("undo", id="a")
    assert client.status().n_learned == 1


def test_bad_requests_get_errors_and_change_nothing(lab):
    daemon = lab.daemon()
    good = sent_trial("left")
    with_nan = [row.copy() for row in good["samples"]]
    with_nan[-9][1] = math.nan
    cases = [
        (b"\xc1", "not valid msgpack"),
        (b"", "not valid msgpack"),
        (b'{"op": ', "not valid JSON"),
        (msgpack.packb([1]), "one small map"),
        ({"op": "dance"}, "unknown op 'dance'"),
        ({"op": "cue", "lable": "left"}, "lable"),
        ({"op": "cue", "label": "tongue"}, "left, right"),
        ({"op": "cue", "time": 1.7e9}, "LSL clock"),
        ({"op": "label", "trial": 7, "label": "left"}, "trial 7"),
        ({"op": "undo"}, "no learnt trial"),
        ({"op": "subject", "subject": "../up"}, "cannot name a subject"),
        ({"op": "calibrate", "label": "left", "samples": [[1.0]]}, "rate_hz and channels"),
        ({"op": "calibrate", "label": "left", **good, "samples": with_nan}, "NaN"),
        ({"op": "calibrate", "label": "left", **good, "samples": good["samples"][:99]}, "99 rows"),
        ({"op": "calibrate", "label": "left", **good, "channels": ["C3", "C4"]}, "columns"),
    ]
    with zmq.Context() as context, context.socket(zmq.REQ) as raw:
        raw.rcvtimeo, raw.linger = PATIENCE_S * 1000, 0
        raw.connect(daemon.control)
        for request, words in cases:
            data = request if isinstance(request, bytes) else msgpack.packb(request)
            raw.send(data)
            reply = (json.loads if data[:1] == b"{" else msgpack.unpackb)(raw.recv())
            assert reply["ok"] is False
            assert words in reply["error"]["message"]
        raw.send_multipart([b'{"op": "status"}', b"more"])
        assert raw.recv_json()["error"]["code"] == "bad_request"
        raw.send_json({"op": "status", "id": "x"})
        status = raw.recv_json()
    assert (status["ok"], status["id"], status["n_learned"], status["n_trials"]) == (
        True,
        "x",
        0,
        0,
    )
    assert (status["state"], status["stream"]) == ("waiting", None)
    assert "waiting for an EEG stream" in daemon.warning("no_signal_stream")
    assert "Traceback" not in daemon.log


def test_feedback_signal_json_and_the_lsl_outlet(lab):
    daemon, amplifier = lab.running("--encoding", "json", "--lsl-outlet", "bci")
    found = until(lambda: [stream for stream in resolve(0.6) if stream.name == "bci"])[0]
    inlet = found.inlet()
    assert found.describe(inlet).labels == ("left", "right", "decision", "trial")
    inlet.open_stream(timeout=PATIENCE_S)

    result = amplifier.trial(daemon, "right")
    sample, _ = inlet.pull_sample(timeout=PATIENCE_S)
    decision = ["left", "right"].index(result.decision)
    assert sample == pytest.approx([*result.probabilities.values(), decision, 1], abs=1e-6)
    assert sum(daemon.next(Feedback).probabilities.values()) == pytest.approx(1)
    assert daemon.next(Status).markers is None  # it has not taken its own outlet

    with Client(daemon.pub, daemon.control, topics=["signal"]) as viewer:
        traces = until(lambda: amplifier.run(0.1) or viewer.receive(0.05))
    assert isinstance(traces, Signal)
    assert np.shape(traces.samples)[1] == len(traces.channels) == 32
    assert min(traces.channel_quality) > 0.5

    with zmq.Context() as context, context.socket(zmq.SUB) as raw:
        raw.rcvtimeo, raw.linger = PATIENCE_S * 1000, 0
        raw.connect(daemon.pub)
        raw.subscribe("status")
        assert json.loads(raw.recv_multipart()[1])["v"] == 1


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send these on Windows")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_signal_ends_it_cleanly_and_answers_waiting_cues(lab, stop):
    daemon, amplifier = lab.running()
    daemon.client.cue("left", time=amplifier.time)
    daemon.process.send_signal(stop)
    assert daemon.process.wait(PATIENCE_S) == 0
    assert daemon.next().reason == "cancelled"
    assert "Traceback" not in daemon.log


def test_a_port_in_use_is_named_with_its_flag(lab):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        daemon = lab.launch("--control", address)
        assert daemon.process.wait(PATIENCE_S) == 1
    assert f"{address}: the port is in use" in daemon.log
    assert "--control" in daemon.log
    assert "Traceback" not in daemon.log


def test_play_streams_a_file_that_watch_and_streams_show(lab):
    _, cues, path = write_recording(lab.folder / "séance 1.fif", n_trials=1, lead_s=1.0)
    daemon = lab.daemon()
    watch = lab.command("watch", "--pub", daemon.pub)
    until(lambda: "waiting" in watch.log)
    lab.command("play", path, "--wait")
    daemon.status_where(lambda status: status.stream)
    streams = lab.command("streams")
    assert daemon.next().label == cues[0][1]
    until(lambda: "trial   1" in watch.log)
    assert streams.process.wait(PATIENCE_S) == 0
    assert "séance 1-markers" in streams.log
