import time

import numpy as np

from mtl_online.rig.demo import free_addresses
from tests.signals import SMALL_CAP


def examine(lab, amplifier=None, markers=None, marker=None, spoil=lambda samples: samples):
    pub, control = free_addresses(2)
    flags = ("--pub", pub, "--control", control, "--state-dir", lab.folder, "--seconds", 2)
    doctor = lab.command("doctor", *flags)
    while doctor.process.poll() is None:
        if amplifier:
            markers.send(amplifier.time, marker)
            amplifier.run(0.1, spoil)
        time.sleep(0.05)
    lines = [line.split(maxsplit=2) for line in doctor.log.splitlines()[:-1]]
    return doctor.process.returncode, {subject: (verdict, text) for verdict, subject, text in lines}


def test_a_sound_set_up_is_ready(lab):
    code, checks = examine(lab, lab.amplifier(), lab.markers(), "left")
    assert code == 0
    assert {verdict for verdict, _ in checks.values()} == {"ok"}
    assert checks["rate"][1].startswith("500.00 Hz")


def test_each_fault_is_named_with_its_remedy(lab):
    def spoil(samples):
        samples[:, 0] = 0
        samples[:, 2] += 200 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 500)
        return samples

    amplifier = lab.amplifier(sites=SMALL_CAP)
    code, checks = examine(lab, amplifier, lab.markers(), "T1", spoil)
    failures = {subject: text for subject, (verdict, text) in checks.items() if verdict == "FAIL"}
    assert (code, set(failures)) == (1, {"electrodes", "mains", "markers"})
    assert "FC3" in failures["electrodes"]
    assert "50 Hz noise on C3" in failures["mains"]
    assert "--cue" in failures["markers"]


def test_no_stream_is_a_failure(lab):
    code, checks = examine(lab)
    assert (code, checks["signal"][0], checks["liblsl"][0]) == (1, "FAIL", "ok")
