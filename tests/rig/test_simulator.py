import numpy as np
import pytest
from scipy.signal import welch

from mtl_online.rig.simulator import CHANNELS
from tests.signals import session

SAMPLES, CUES = session(24)


def power(channel, label, low, high):
    starts = [round((time_s + 0.5) * 500) for time_s, cued in CUES if cued == label]
    epochs = np.array([SAMPLES[at : at + 1500, CHANNELS.index(channel)] for at in starts])
    frequencies, spectra = welch(epochs, 500, nperseg=500)
    return spectra[:, (frequencies >= low) & (frequencies <= high)].mean()


@pytest.mark.parametrize("band", [(9, 13), (18, 24)])
def test_mu_and_beta_weaken_opposite_the_imagined_hand(band):
    assert power("C3", "right", *band) < 0.7 * power("C3", "left", *band)
    assert power("C4", "left", *band) < 0.7 * power("C4", "right", *band)


def test_the_background_falls_as_one_over_f():
    frequencies, spectrum = welch(SAMPLES[:, CHANNELS.index("Fp1")], 500, nperseg=1000)
    chosen = (frequencies >= 1) & (frequencies <= 30)
    slope = np.polyfit(np.log(frequencies[chosen]), np.log(spectrum[chosen]), 1)[0]
    assert slope == pytest.approx(-1, abs=0.25)
