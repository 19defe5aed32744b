import numpy as np
import pytest

from mtl_online.service.clocks import MarkerClock, SignalClock


def test_stamps_on_the_lsl_clock_are_left_alone():
    stamps = 500 + np.arange(10) / 500
    np.testing.assert_array_equal(SignalClock(500).convert(stamps, 500.05), stamps)


def test_a_foreign_clock_is_followed_through_an_hour_of_drift_and_a_reset():
    clock, delays = SignalClock(500), np.random.default_rng(0).exponential(0.01, 36_000)
    errors = []
    for chunk, delay_s in enumerate(delays):
        true = 900 + chunk / 10 + np.arange(50) / 500
        foreign = true * (1 + 50e-6) + (1.7e9 if chunk < 18_000 else -2700)
        errors.append(clock.convert(foreign, true[-1] + delay_s)[-1] - true[-1])
    assert np.abs(errors[17_000:18_000] + errors[-1000:]).max() < 0.002


@pytest.mark.parametrize("leap_s", [-500.0, -2.0, 3600.0])
def test_a_foreign_clock_that_is_set_in_the_middle_of_a_chunk_is_followed(leap_s):
    clock, true = SignalClock(500), 900 + np.arange(150) / 500
    foreign = true + 5000 + leap_s * (np.arange(150) >= 75)
    chunks = [clock.convert(foreign[at : at + 50], true[at + 49]) for at in (0, 50, 100)]
    np.testing.assert_allclose(np.concatenate(chunks), true, atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [(1000.0, 1000.0), (1.7e9 + 0.5, 1000.5), (42.0, 1001.0)],
    ids=["lsl clock", "the signal's clock", "its own clock"],
)
def test_a_marker_is_placed_by_the_clock_that_it_is_on(stamp, expected):
    signal = SignalClock(500)
    signal.convert(np.array([1.7e9]), 1000.0)
    assert MarkerClock().convert(stamp, 1001.0, signal) == pytest.approx(expected)


def test_an_old_marker_of_a_proven_clock_stays_old():
    clock = MarkerClock()
    clock.convert(1000.0, 1000.0, None)
    assert clock.convert(950.0, 1010.0, None) == 950.0
