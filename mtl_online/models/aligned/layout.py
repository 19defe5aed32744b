"""The feature vector: its blocks, and the way back from its weights to channels and bands."""

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.aligned.patterns import N_SOURCES, Patterns

POOLING = np.vstack((np.eye(N_NARROW_BANDS), [[1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0]]))
"""The bands that are aligned: the narrow ones, then mu (8–14 Hz) and beta (14–30 Hz)."""

# Mu and beta mostly change in the same places, so their sum is given more room than their gap.
_SUM_AND_GAP = np.array([[1.5**0.5, 1.5**0.5], [0.5**0.5, -(0.5**0.5)]])
_BROAD_POWER = 0.17  # typical, of the sum and gap together, for each entry of the matrix
_SOURCE_POWER = 0.3  # the same, of the four narrow bands


class Layout:
    """A trial's features, from the few that the prior knows most about to the many it does not.

    - `logits`: the prior's own answer, one for each class.
    - `bands`: the same from each narrow band alone, since subjects' rhythms differ.
    - `sources`: each narrow band's tangent matrix among the prior's strongest sources.
    - `broad`: the whole tangent matrices of mu and beta.

    The last two have a norm near 1 on any cap. One more value, the epoch's trust, ends the vector.
    """

    def __init__(self, patterns: Patterns) -> None:
        self.patterns = patterns
        self.n_classes = len(patterns.contrasts)
        n_channels = patterns.directions.shape[-1]
        self._filters = _source_filters(patterns)
        self._mixing = _SUM_AND_GAP / np.sqrt(_BROAD_POWER * _triangle(n_channels))
        self._band_scales = 1 / np.maximum(patterns.band_norms, 0.1)
        # The first three blocks as matrices, since each call to NumPy delays a prediction.
        all_bands = np.kron(patterns.contrasts, np.ones(N_NARROW_BANDS))
        each_band = np.kron(patterns.contrasts, np.eye(N_NARROW_BANDS)) * self._band_scales.ravel()
        self._to_logits = np.vstack((all_bands, each_band))
        products = np.einsum("ia,jb->ijab", self._filters, self._filters)
        self._to_sources = riemann.vectorise(products).reshape(n_channels**2, -1)
        self.block_sizes = (
            self.n_classes,
            self.n_classes * N_NARROW_BANDS,
            _triangle(self._filters.shape[1]) * N_NARROW_BANDS,
            _triangle(n_channels) * len(_SUM_AND_GAP),
        )

    def pack(self, log_odds: Array, shifts: Array, trust: float) -> Array:
        """From the prior's log odds, (pairs, narrow bands), and the tangent matrix of each band."""
        blocks = (
            self._to_logits @ log_odds.ravel(),
            shifts[:N_NARROW_BANDS].reshape(N_NARROW_BANDS, -1) @ self._to_sources,
            self._mixing @ riemann.vectorise(shifts[N_NARROW_BANDS:]),
            trust,
        )
        return np.concatenate(blocks, axis=None)

    def on_channels(self, weights: Array) -> Array:
        """What `weights` make of a rise in each channel's aligned power: (channels, bands)."""
        logits, bands, sources, broad = np.split(weights, np.cumsum(self.block_sizes)[:-1])
        contrasts, filters = self.patterns.contrasts, self._filters
        by_band = contrasts.T @ bands.reshape(self.n_classes, -1) * self._band_scales
        by_band = (by_band + (contrasts.T @ logits)[:, None]) * self.patterns.gains[:, None]
        matrices = np.einsum("pb,pbij->bij", by_band, self.patterns.directions)
        matrices += filters @ riemann.unvectorise(sources.reshape(N_NARROW_BANDS, -1)) @ filters.T
        pooled = riemann.unvectorise(self._mixing.T @ broad.reshape(len(self._mixing), -1))
        matrices += np.tensordot(POOLING[N_NARROW_BANDS:].T / 2, pooled, 1)
        result: Array = matrices.diagonal(0, 1, 2).T
        return result


def _triangle(size: int) -> int:
    return size * (size + 1) // 2


def _source_filters(patterns: Patterns) -> Array:
    """(channels, sources). A cap with no more channels than sources keeps them all."""
    directions = patterns.directions
    n_channels = directions.shape[-1]
    if n_channels <= N_SOURCES:
        basis = np.eye(n_channels)
    elif not len(directions):
        return np.zeros((n_channels, 0))
    else:
        basis = np.linalg.eigh((directions @ directions).sum(axis=(0, 1)))[1][:, -N_SOURCES:]
        # Signs and order of eigenvectors vary between machines, and journals move between them:
        # turn the basis to the one nearest a fixed matrix.
        fixed = np.sin(np.outer(np.arange(1, n_channels + 1) ** 1.5, np.arange(1, N_SOURCES + 1)))
        left, _, right = np.linalg.svd(basis.T @ fixed)
        basis = basis @ left @ right
    filters: Array = basis / (_SOURCE_POWER * _triangle(basis.shape[1])) ** 0.25
    return filters
