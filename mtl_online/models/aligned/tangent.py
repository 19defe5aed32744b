"""An aligned covariance as a point in the tangent space, where classes differ by a shift."""

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array
from mtl_online.models.aligned.reference import Frame

MODE = "tr"
COMMON = 1.0


def tangent(covariances: Array, frame: Frame) -> Array:
    """About log(R^-½ C R^-½), but bounded. Both shapes are (..., bands, channels, channels).

    The power common to all channels follows arousal and gain more than imagery, so it is taken
    out first and put back with the weight of a single channel.
    """
    size = covariances.shape[-1]
    aligned = frame.align(covariances)
    if MODE == "tr":
        level = np.einsum("...ii->...", aligned) / size
    else:
        level = np.median(covariances.diagonal(0, -1, -2) / frame.mean.diagonal(0, -1, -2), axis=-1)
    shifts = riemann.cayley(aligned / level[..., None, None])
    diagonal = np.einsum("...ii->...i", shifts)
    common = diagonal.sum(axis=-1) / size
    diagonal += (COMMON * np.tanh(common + np.log(level)) / size**0.5 - common)[..., None]
    return shifts
