"""What the prior's subjects say about one cap: for each pair of classes, a direction to look in."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array
from mtl_online.dsp.sites import mirror
from mtl_online.models.aligned.aligner import LOADING
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.aligned.reference import Frame
from mtl_online.models.aligned.tangent import tangent
from mtl_online.models.prior import Prior

N_SOURCES = 4
_N_FOLDS = 8
_MIRRORED = {"left": "right", "right": "left"} | {
    name: name for name in ("hands", "feet", "rest", "tongue")
}
RANK1 = True
KEEP = 4


@dataclass(frozen=True)
class Patterns:
    """One row for each pair of classes that the prior can tell apart on this cap.

    Attributes
    ----------
    directions : (pairs, bands, channels, channels)
        Of norm 1, in the tangent space, from the pair's first class to its second.
    midpoints, separations : (pairs,)
        Along the direction: the point between the two classes, and how far each lies from it.
    contrasts : (classes, pairs)
        Turns the log odds of the pairs into logits of the classes.
    """

    directions: Array
    midpoints: Array
    separations: Array
    contrasts: Array


def no_patterns(n_channels: int, n_classes: int) -> Patterns:
    directions = np.zeros((0, N_NARROW_BANDS, n_channels, n_channels))
    return Patterns(directions, np.zeros(0), np.zeros(0), np.zeros((n_classes, 0)))


def fit_patterns(prior: Prior, sites: Sequence[str], classes: Sequence[str]) -> Patterns:
    """Cut the prior down to `sites`, which are among its own, and compare its classes."""
    shifts, present = _subject_shifts(prior, sites, classes)
    pairs, rows = [], []
    for first, second in combinations(range(len(classes)), 2):
        both = shifts[present[:, first] & present[:, second]]
        halves = (both[:, second] - both[:, first]) / 2
        separation = _separation(halves)
        if separation > 1e-6:
            direction = _direction(halves)
            midpoint = np.vdot(direction, both[:, [first, second]].mean(axis=(0, 1)))
            pairs.append((first, second))
            rows.append((direction, midpoint, separation))
    if not pairs:
        return no_patterns(len(sites), len(classes))
    contrasts = np.diff(np.eye(len(classes))[np.array(pairs)], axis=1)[:, 0].T
    contrasts /= np.count_nonzero(contrasts.any(axis=1))
    directions, midpoints, separations = map(np.array, zip(*rows, strict=True))
    return Patterns(directions, midpoints, separations, contrasts)


def _subject_shifts(
    prior: Prior, sites: Sequence[str], classes: Sequence[str]
) -> tuple[Array, Array]:
    """Each subject's class means in their own tangent space, averaged with their mirror image's.

    Shapes (subjects, classes, bands, sites, sites), and (subjects, classes) for which are there.
    """
    shifts, present = _align_subjects(prior, sites, classes)
    known = [name for name in classes if name in prior.info.classes]
    if {*known} <= {*_MIRRORED} and {*map(mirror, sites)} <= {*prior.info.channels}:
        other_classes = [_MIRRORED.get(name, name) for name in classes]
        images, mirrored = _align_subjects(prior, [*map(mirror, sites)], other_classes)
        alike = (present == mirrored).all(axis=1)
        shifts[alike] = (shifts[alike] + images[alike]) / 2
    return shifts, present


def _align_subjects(
    prior: Prior, sites: Sequence[str], classes: Sequence[str]
) -> tuple[Array, Array]:
    info = prior.info
    n_values = len(info.channels) * (len(info.channels) + 1) // 2
    stored = prior.array("class_means", None, len(info.classes), N_NARROW_BANDS, n_values)
    known = [at for at, name in enumerate(classes) if name in info.classes]
    columns = [info.channels.index(site) for site in sites]
    means = riemann.unvectorise(stored[:, [info.classes.index(classes[at]) for at in known]])
    means = means[..., columns, :][..., columns]
    there = means.any(axis=(2, 3, 4))
    centres = means.sum(axis=1) / np.maximum(there.sum(axis=1), 1)[:, None, None, None]
    frame = Frame.around(riemann.load_diagonal(centres, LOADING)[:, None], np.ones(0, dtype=bool))
    points = tangent(riemann.load_diagonal(means, LOADING), frame) * there[..., None, None, None]
    points -= (points.sum(axis=1) / np.maximum(there.sum(axis=1), 1)[:, None, None, None])[:, None]

    shifts = np.zeros((len(stored), len(classes), *means.shape[2:]))
    present = np.zeros(shifts.shape[:2], dtype=bool)
    shifts[:, known], present[:, known] = points, there
    return shifts, present


def _direction(halves: Array) -> Array:
    """The subjects' mean, without its noise: a few sources, the same ones in every band."""
    mean = halves.mean(axis=0)
    flat = mean.reshape(len(mean), -1)
    spectrum = np.linalg.eigh(flat @ flat.T)[1][:, -1]
    values, vectors = np.linalg.eigh(np.tensordot(spectrum, mean, 1))
    values[np.argsort(np.abs(values))[:-KEEP]] = 0
    direction = np.multiply.outer(spectrum, (vectors * values) @ vectors.T)
    if not RANK1:
        direction = mean
    return direction / max(float(np.linalg.norm(direction)), 1e-12)


def _separation(halves: Array) -> float:
    """How far the classes lie apart in subjects who had no part in the direction."""
    if len(halves) < 2:
        return float(np.linalg.norm(halves)) / 4  # much of one subject's pattern is theirs alone
    folds = np.arange(len(halves)) % _N_FOLDS
    total = sum(
        np.vdot(_direction(halves[folds != fold]), halves[folds == fold].sum(axis=0))
        for fold in range(folds.max() + 1)
    )
    return float(total) / len(halves)
