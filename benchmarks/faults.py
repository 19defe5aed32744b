"""One daemon meets every fault in turn, in real time, while cues go on coming. Linux only.

    python -m benchmarks.faults

It must stay up, end every cue in exactly one message, and lose no trial that it acknowledged.
"""

import resource
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import zmq

from mtl_online.client import Client, ModelChanged, Prediction, Rejected, Status
from mtl_online.journal.reader import JournalReader
from mtl_online.rig.simulator import balanced_labels
from mtl_online.service.lsl import confine_to_loopback, liblsl
from tests.lab import Lab, until
from tests.signals import SMALL_CAP

CUE_EVERY_S = 1.0


def unchanged(samples):
    return samples


class Script:
    def __init__(self, lab):
        self.lab, self.clock = lab, liblsl().local_clock
        self.daemon = lab.daemon("--subject", "faults")
        self.amplifier, self.markers = lab.amplifier(), lab.markers().connected()
        until(self.amplifier.outlet.have_consumers)
        self.labels, self.n_cues, self.messages, self.notes = balanced_labels(0), 0, [], []
        self.cue_at = self.clock() + 2
        self.done = threading.Event()
        self.listener = threading.Thread(target=self.listen)
        self.listener.start()

    def listen(self):
        topics = ["cue", "prediction", "rejected", "model", "status"]
        with Client(*self.daemon.addresses, topics=topics) as client:
            while not self.done.is_set():
                if message := client.receive(0.1):
                    self.messages.append(message)

    def run(self, seconds, spoil=unchanged, send=True, cues=True, also=None):
        """Let time pass, with signal unless `send` is false, and with a cue every second."""
        stop = self.clock() + seconds
        while self.clock() < stop:
            time.sleep(0.02)
            amplifier = self.amplifier
            if amplifier.outlet and (owed_s := self.clock() - amplifier.time) > 0.01:
                amplifier.run(owed_s, spoil) if send else amplifier.lose(owed_s)
            if cues and self.clock() > self.cue_at:
                self.cue_at = self.clock() + CUE_EVERY_S
                self.cue(next(self.labels))
            if also:
                also()

    def cue(self, label, delay_s=0.0):
        self.n_cues += 1
        if self.markers.outlet and self.markers.outlet.have_consumers():
            self.markers.send(self.clock() + delay_s, label)
        else:
            self.daemon.client.cue(label)

    def time_to_state(self, state, since):
        status = next(
            m
            for m in self.messages
            if isinstance(m, Status) and m.time > since and m.state == state
        )
        return status.time - since

    def silence(self):
        since = self.clock()
        self.run(7, send=False)
        self.notes.append(f"stalled after {self.time_to_state('stalled', since):.1f} s")

    def restart_amplifier(self, **options):
        self.amplifier.close()
        self.run(2)
        since, self.amplifier = self.clock(), self.lab.amplifier(**options)
        self.run(6)
        self.notes.append(f"running after {self.time_to_state('running', since):.1f} s")

    def restart_markers(self):
        self.run(0.3, cues=False)
        self.markers.close()
        self.run(2)
        since, self.markers = self.clock(), self.lab.markers()
        while not self.markers.outlet.have_consumers() and self.clock() < since + 30:
            self.run(0.05)
        self.notes.append(f"connected after {self.clock() - since:.1f} s")

    def full_disk(self):
        pid, (_, most) = self.daemon.process.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (100_000, most))
        self.run(6)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (most, most))

    def flood_of_markers(self):
        for _ in range(600):
            self.cue("cue")
        self.run(4, also=lambda: [self.markers.send(self.clock(), "noise") for _ in range(100)])

    def flood_of_requests(self):
        requests = (
            b'{"op": "status"}',
            b"\xc1",
            b'{"op":' + b"[" * 9999,
            b'{"op": "cue", "label": 1}',
        )
        with (
            zmq.Context() as context,
            context.socket(zmq.DEALER) as loud,
            context.socket(zmq.SUB) as deaf,
        ):
            loud.linger, loud.sndhwm, deaf.linger, deaf.rcvhwm = 0, 0, 0, 1
            loud.connect(self.daemon.control)
            deaf.connect(self.daemon.pub)
            deaf.subscribe("")
            deaf.subscribe("signal")
            self.run(6, also=lambda: [loud.send(request) for request in requests * 10])

    def second_daemon(self):
        second = self.lab.launch("--subject", "faults")
        self.run(3)
        self.notes.append(f"it exits with {second.process.wait(30)}")

    def faults(self):
        def with_channel(value):
            return lambda samples: np.where(np.arange(32) == 14, value, samples)

        return {
            "none": lambda: self.run(6),
            "0.2 s lost": lambda: self.run(0.2, send=False),
            "NaN": lambda: self.run(0.1, with_channel(np.nan)),
            "a spike of 1e30": lambda: self.run(0.1, with_channel(1e30)),
            "one flat channel": lambda: self.run(5, with_channel(187_500)),
            "all channels flat": lambda: self.run(2, np.zeros_like),
            "a cue 25 s late": lambda: self.cue("left", -25),
            "silence": self.silence,
            "amplifier restarts": self.restart_amplifier,
            "with another rate": lambda: self.restart_amplifier(rate_hz=250),
            "with other channels": lambda: self.restart_amplifier(sites=SMALL_CAP),
            "on Unix time, in int32": lambda: self.restart_amplifier(
                epoch_s=1.7e9, value_format="int32"
            ),
            "markers restart": self.restart_markers,
            "full disk": self.full_disk,
            "flood of markers": self.flood_of_markers,
            "flood of requests": self.flood_of_requests,
            "second daemon": self.second_daemon,
        }


def perform(script):
    for name, fault in script.faults().items():
        first, script.notes = len(script.messages), []
        fault()
        script.run(5)
        since = script.messages[first:]
        ends = Counter(
            getattr(m, "reason", "predicted") for m in since if isinstance(m, Prediction | Rejected)
        )
        warnings = sorted({w.code for m in since if isinstance(m, Status) for w in m.warnings})
        resident_mb = psutil.Process(script.daemon.process.pid).memory_info().rss / 1e6
        print(f"{name:<24}{resident_mb:4.0f} MB", dict(ends), *warnings, *script.notes, flush=True)
    script.run(6, cues=False)


def verdict(script):
    stayed_up = script.daemon.process.poll() is None and "Traceback" not in script.daemon.log
    script.daemon.kill()
    results = [m for m in script.messages if isinstance(m, Prediction | Rejected)]
    endings = Counter(result.trial for result in results)
    wrong = sum(endings[trial] != 1 for trial in {*range(1, script.n_cues + 1), *endings})
    acknowledged = max(m.n_learned for m in script.messages if isinstance(m, ModelChanged))
    with closing(JournalReader(script.daemon.state_dir / "faults.sqlite")) as journal:
        saved = sum(bool(t.label and journal.recorded(t.trial)) for t in journal.trials())
    restored = script.lab.daemon("--subject", "faults").client.status().n_learned
    predicted = sum(isinstance(result, Prediction) for result in results)
    print(f"Stayed up: {stayed_up}. {script.n_cues} cues: {predicted} predicted, ", end="")
    print(f"{len(results) - predicted} rejected, {wrong} with other than one ending.")
    print(f"{acknowledged} trials acknowledged, {saved} in the journal, {restored} restored.")
    return stayed_up and not wrong and min(saved, restored) >= acknowledged


def main():
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as lab:
        confine_to_loopback(Path(folder))
        script = Script(lab)
        try:
            perform(script)
        finally:
            script.done.set()
            script.listener.join()
        return not verdict(script)


if __name__ == "__main__":
    sys.exit(main())
