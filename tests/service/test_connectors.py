"""Real outlets that behave as each amplifier's connector does."""

from pathlib import Path

import numpy as np
import pytest

from mtl_online.config import load_settings
from tests.lab import PATIENCE_S, TRIAL_S, until
from tests.signals import SMALL_CAP, Bench, lefts

SETTINGS = Path(__file__).parents[2] / "deploy" / "amplifiers"
LABELS = ("left", "right", "right", "left")
CODES = {"left": 1, "right": 2}
UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
OPENBCI = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1")


def config(name):
    return "--config", SETTINGS / f"{name}.toml"


def pad(before=0, after=0, value=0.0):
    return lambda samples: np.pad(samples, ((0, 0), (before, after)), constant_values=value)


def assert_decodes(daemon, amplifier, cue):
    """`cue` sends a label's marker, and may return how it alters the trial's samples.

    The daemon must give what the engine gives on the same signal in plain microvolts.
    """
    results, plain = [], [amplifier.latest]
    for label in LABELS:
        time_s, spoil = amplifier.time, cue(label)
        amplifier.person.imagine(label)
        amplifier.run(TRIAL_S, spoil or (lambda samples: samples))
        results.append(daemon.next())
        plain.append(amplifier.latest)
        assert results[-1].cue_time == pytest.approx(time_s, abs=1.0)
    assert [(r.trial, r.label) for r in results] == list(enumerate(LABELS, 1))
    cues = [(TRIAL_S * trial, label) for trial, label in enumerate(LABELS, 1)]
    expected = Bench(amplifier.rate_hz, amplifier.person.channels).run(np.concatenate(plain), cues)
    np.testing.assert_allclose(lefts(results), lefts(expected), atol=0.002)
    assert daemon.client.status().n_trials == len(LABELS)


def pulse(column, idle, length):
    def cue(label):
        def spoil(samples):
            samples[:length, column] = max(idle, 0) + CODES[label]
            return samples

        return spoil

    return cue


def test_brainamp_sends_int16_and_a_zero_on_release(lab):
    markers = lab.markers()
    daemon, amplifier = lab.running(
        *config("brainamp"), value_format="int16", shape=lambda samples: np.rint(samples * 10)
    )
    markers.connected()

    def cue(label):
        markers.send(amplifier.time, str(CODES[label]))
        markers.send(amplifier.time + 0.01, "0")

    assert_decodes(daemon, amplifier, cue)


def test_actichamp_has_extra_channels_and_a_trigger_that_idles_at_minus_one(lab):
    labels = (*SMALL_CAP, "AUX_1", "ACC_X", "Markers")
    options = {"sites": SMALL_CAP, "labels": labels, "shape": pad(after=3, value=-1)}
    lab.markers("amp-markers", source_id="actiCHamp-1")
    amplifier = lab.amplifier(source_id="actiCHamp-1", **options)
    bare = lab.daemon("--eeg", "actiCHamp-1")
    assert "--trigger Markers" in bare.warning("trigger_unused")
    assert bare.client.status().stream.channels == list(SMALL_CAP)
    bare.kill()
    amplifier.close()
    daemon, amplifier = lab.running(*config("actichamp"), **options)
    assert_decodes(daemon, amplifier, pulse(-1, -1, 1))


def test_rda_markers_have_a_prefix_and_need_not_be_utf8(lab):
    markers = lab.markers()
    daemon, amplifier = lab.running(*config("brainvision-rda"))
    markers.connected().send(amplifier.time, "mk1=New Segment")
    markers.send(amplifier.time, "Schlüssel".encode("cp1252"))
    assert "Schlüssel" in daemon.warning("no_cue_matched")
    assert_decodes(daemon, amplifier, lambda c: markers.send(amplifier.time, f"mk17=S  {CODES[c]}"))


def test_unicorn_is_told_its_flag_and_works_with_it(lab):
    options = {"sites": UNICORN, "labels": [None] * 17, "rate_hz": 250, "shape": pad(after=9)}
    amplifier, markers = lab.amplifier(kind="Data", **options), lab.markers()
    bare = lab.daemon()
    assert f"--channel-names {','.join(UNICORN)}" in bare.warning("looks_like_unicorn")
    bare.kill()
    until(
        lambda: (
            not (amplifier.outlet.have_consumers() or markers.outlet.have_consumers())
            or amplifier.run(0.01)
            or markers.send(0.0, "0")
        )
    )
    daemon = lab.daemon(*config("unicorn"))
    amplifier.connected(), markers.connected()
    assert_decodes(daemon, amplifier, lambda label: markers.send(amplifier.time, label))


def test_openbci_has_no_labels_large_offsets_and_railed_channels(lab):
    def shape(samples):
        return np.c_[samples + np.linspace(-6e4, 5e4, 7), np.full(len(samples), -187_500)]

    markers = lab.markers()
    options = {"sites": OPENBCI, "labels": [None] * 8, "rate_hz": 250, "shape": shape}
    daemon, amplifier = lab.running(*config("openbci"), **options)
    markers.connected()
    assert_decodes(daemon, amplifier, lambda label: markers.send(amplifier.time, label))


def test_biosemi_puts_its_trigger_first_under_status_bits(lab):
    sites = load_settings(SETTINGS / "biosemi.toml").channel_names[1:]
    labels = ("Trig1", *(f"A{lead}" for lead in range(1, 33)))
    daemon, amplifier = lab.running(
        *config("biosemi"), sites=sites, labels=labels, rate_hz=2048, shape=pad(1, value=0x1C0000)
    )
    assert_decodes(daemon, amplifier, pulse(0, 0x1C0000, 16))


def test_eego_sends_volts_as_microvolts_and_repeats_a_trigger(lab):
    daemon, amplifier = lab.running(
        *config("eego"),
        sites=SMALL_CAP,
        labels=(*[f"EEG {site}-REF" for site in SMALL_CAP], "Trigger"),
        shape=lambda samples: pad(after=1)(samples * 1e-6),
        unit="microvolts",
    )
    assert_decodes(daemon, amplifier, pulse(-1, 0, 7))


def test_emotiv_has_counters_an_offset_and_three_channel_markers(lab):
    sites = ("AF3", "F3", "FC5", "T7", "P7", "P8", "T8", "FC6", "F4", "AF4")
    markers = lab.markers("m", ("MarkerTime", "MarkerValue", "CurrentTime"), "double64")
    daemon, amplifier = lab.running(
        *config("emotiv"),
        sites=sites,
        labels=("Timestamp", "Counter", "Interpolate", *sites),
        rate_hz=128,
        shape=lambda samples: pad(3, value=7)(samples + 4200),
    )
    markers.connected()
    assert daemon.client.status().stream.channels == list(sites)
    assert_decodes(daemon, amplifier, lambda c: markers.send(amplifier.time, 2, CODES[c], 1.7e9))


def test_muse_has_no_sensorimotor_channel_and_stamps_in_unix_time(lab):
    options = {"sites": ("TP9", "AF7", "AF8", "TP10"), "rate_hz": 256, "epoch_s": 1.7e9}
    amplifier = lab.amplifier(**options)
    bare = lab.daemon()
    message = bare.warning("no_usable_channels")
    assert "TP9" in message
    assert "--pick" in message
    daemon = lab.daemon(*config("muse"))
    until(amplifier.outlet.have_consumers)
    amplifier.run(0.02)
    daemon.status_where(lambda status: status.state != "waiting")
    amplifier.run(TRIAL_S)
    assert amplifier.trial(daemon, "left").probabilities["left"] == pytest.approx(0.5)


def test_openvibe_has_its_own_type_codes_and_time_base(lab):
    markers, amplifier = (
        lab.markers(value_format="int32"),
        lab.amplifier(kind="signal", epoch_s=-7e4),
    )
    daemon = lab.daemon(*config("openvibe"))
    until(amplifier.outlet.have_consumers)
    amplifier.run(0.02)
    daemon.status_where(lambda status: status.state != "waiting")
    amplifier.run(TRIAL_S), markers.connected()
    assert_decodes(daemon, amplifier, lambda c: markers.send(amplifier.time - 7e4, 768 + CODES[c]))


def test_mne_lsl_writes_units_as_powers_of_ten_and_a_name_may_hold_an_apostrophe(lab):
    markers = lab.markers()
    daemon, amplifier = lab.running(name="Ann's amp", shape=lambda s: s * 1e-6, unit="0")
    markers.connected()
    assert_decodes(daemon, amplifier, lambda label: markers.send(amplifier.time, label.upper()))


def test_several_signal_streams_are_listed_and_several_marker_streams_are_too(lab):
    lab.amplifier("first"), lab.amplifier("second"), lab.markers("a"), lab.markers("b")
    unnamed, named = lab.launch(), lab.daemon("--eeg", "second")
    assert "--markers" in named.warning("several_marker_streams")
    assert named.status_where(lambda status: status.stream).stream.name == "second"
    assert unnamed.process.wait(PATIENCE_S) == 2
    assert all(words in unnamed.log for words in ('"first"', '"second"', "--eeg"))
