"""What the prior keeps of one subject: the mean covariance of each class in each narrow band."""

from collections.abc import Iterable

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.aligned.reference import block, embed
from mtl_online.models.base import Training, Trial

_MOSTLY = 0.8  # of the trials, for a channel to count as live
_MIN_TRIALS = 3  # of a class
_LOADING = 0.001
_MEAN_STEPS = 4


def class_means(trials: Iterable[Trial], training: Training) -> Array:
    """Riemannian means, vectorised: (classes, bands, values). Zeros for what the subject lacks.

    They are stored unaligned, because alignment depends on which channels a cap has.
    """
    size = len(training.plan.channels)
    means = np.zeros((len(training.classes), N_NARROW_BANDS, size, size))
    kept = [(t.epoch.covariances[:N_NARROW_BANDS], t.epoch.live, t.label) for t in trials]
    live = sum((mask for _, mask, _ in kept), np.zeros(size)) > _MOSTLY * len(kept)
    if not live.any():
        return riemann.vectorise(means)
    for mean, name in zip(means, training.classes, strict=True):
        own = [
            block(bands, live) for bands, has, label in kept if label == name and has[live].all()
        ]
        if len(own) >= _MIN_TRIALS:
            centre = riemann.mean(riemann.load_diagonal(np.array(own), _LOADING), _MEAN_STEPS)
            mean[:] = embed(centre, live)
    return riemann.vectorise(means / (means.max() or 1.0))
