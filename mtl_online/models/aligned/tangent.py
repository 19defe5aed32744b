"""An aligned covariance as a point in the tangent space, where classes differ by a shift."""

from functools import cache

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array


def tangent(aligned: Array) -> Array:
    """About log A, but bounded. Both shapes are (..., channels, channels).

    The power common to all channels follows arousal and gain more than imagery, so it is taken
    out first and put back with the weight of a single channel.
    """
    size = aligned.shape[-1]
    average = _average(size)
    level = aligned.diagonal(0, -2, -1) @ average
    shifts = riemann.cayley(aligned / level[..., None])
    diagonal = np.einsum("...ii->...i", shifts)
    common = diagonal @ average
    diagonal += np.tanh(common + np.log(level)) / size**0.5 - common
    return shifts


@cache
def _average(size: int) -> Array:
    return np.full((size, 1), 1 / size)
