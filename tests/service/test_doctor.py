import os
import time

import numpy as np

from mtl_online.rig.demo import free_addresses
from tests.signals import SMALL_CAP


def examine(lab, send=lambda: None, addresses=None, **options):
    pub, control = addresses or free_addresses(2)
    flags = ("--pub", pub, "--control", control, "--state-dir", lab.folder, "--seconds", 2)
    doctor = lab.command("doctor", *flags, **options)
    while doctor.process.poll() is None:
        send()
        time.sleep(0.05)
    lines = [line.split(maxsplit=2) for line in doctor.log.splitlines()[:-1]]
    return doctor.process.returncode, {subject: (verdict, text) for verdict, subject, text in lines}


def sender(amplifier, markers, marker, spoil=lambda samples: samples):
    def send():
        markers.send(amplifier.time, marker)
        amplifier.run(0.1, spoil)

    return send


def test_a_sound_set_up_is_ready(lab):
    code, checks = examine(lab, sender(lab.amplifier(), lab.markers(), "left"))
    assert code == 0
    assert {verdict for verdict, _ in checks.values()} == {"ok"}
    assert checks["rate"][1].startswith("500.00 Hz")


def test_each_fault_is_named_with_its_remedy(lab):
    def spoil(samples):
        samples[:, 0] = 0
        samples[:, 2] += 200 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 500)
        return samples

    amplifier = lab.amplifier(sites=SMALL_CAP)
    code, checks = examine(lab, sender(amplifier, lab.markers(), "T1", spoil))
    failures = {subject: text for subject, (verdict, text) in checks.items() if verdict == "FAIL"}
    assert (code, set(failures)) == (1, {"electrodes", "mains", "markers"})
    assert "FC3" in failures["electrodes"]
    assert "50 Hz noise on C3" in failures["mains"]
    assert "--cue" in failures["markers"]


def test_a_link_that_loses_most_of_its_signal_fails_on_rate_and_jitter(lab):
    amplifier = lab.amplifier(sites=SMALL_CAP)

    def send():
        amplifier.run(0.2)
        amplifier.lose(0.8)

    code, checks = examine(lab, send)
    assert (code, checks["rate"][0], checks["jitter"][0]) == (1, "FAIL", "FAIL")
    assert "500 Hz declared" in checks["rate"][1]
    assert "802 ms between samples" in checks["jitter"][1]


def test_no_stream_and_a_port_in_use_are_failures(lab):
    code, checks = examine(lab, addresses=lab.daemon().addresses)
    assert (code, checks["signal"][0], checks["liblsl"][0]) == (1, "FAIL", "ok")
    assert checks["ports"][0] == "FAIL"
    assert "the port is in use" in checks["ports"][1]


def test_a_liblsl_that_does_not_load_is_a_failure(lab):
    broken = lab.folder / "liblsl.so"
    broken.write_text("not a library")
    code, checks = examine(lab, env={**os.environ, "PYLSL_LIB": str(broken)})
    assert (code, checks["liblsl"][0]) == (1, "FAIL")
    assert "signal" not in checks
