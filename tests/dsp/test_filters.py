import numpy as np
import pytest
from scipy import signal

from mtl_online.dsp.epoch import Bands
from mtl_online.dsp.features import cross_spectra
from mtl_online.dsp.filters import FilterBank


@pytest.mark.parametrize("rate_hz", [100, 160, 500, 5000])
@pytest.mark.parametrize("order", [3, 4, 6])
def test_chunks_of_any_size_give_scipys_butterworth(rate_hz, order):
    random = np.random.default_rng(0)
    edges = ((1.0, 3.0), (8.0, 11.0), (1.0, 40.0))
    samples = random.standard_normal((4000, 3)) + 1e4
    bank = FilterBank(Bands(edges, order), rate_hz, 3)
    cuts = np.unique(random.integers(1, 4000, 150))
    filtered = np.concatenate([bank.process(chunk) for chunk in np.split(samples, cuts)])
    for index, band in enumerate(edges):
        sos = signal.butter(order, band, "band", fs=rate_hz, output="sos")
        expected = signal.sosfilt(sos, samples - samples[0], axis=0)
        np.testing.assert_allclose(filtered[:, index], expected, atol=1e-9)


def test_the_dft_puts_a_sines_power_in_its_band():
    sine = 3 * np.sin(2 * np.pi * 10 * np.arange(1500) / 500)
    bands = Bands(((9.0, 11.0), (20.0, 22.0)), estimator="dft")
    spectra = cross_spectra(np.c_[sine, -sine] + 50, 500, bands)
    np.testing.assert_allclose(spectra[0], [[4.5, -4.5], [-4.5, 4.5]], rtol=1e-3)
    assert abs(spectra[1]).max() < 1e-6
