"""Epochs to features, with the prior's answer scaled to the subject without any label."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mtl_online.dsp.arrays import Array, Mask
from mtl_online.dsp.epoch import Epoch
from mtl_online.models.aligned.aligner import Aligned, Aligner
from mtl_online.models.aligned.layout import POOLING, Layout
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.aligned.reference import START_WORTH, Frame, block, embed
from mtl_online.models.aligned.tangent import tangent
from mtl_online.models.base import Encoded, Encoder, Plan

_TYPICAL_SWING = 0.25  # mean square of the projection on a direction
_TYPICAL_NOISE = 0.07  # mean square of an entry of a narrow band's tangent matrix
_TYPICAL_WORTH = 5.0  # epochs
_MEMORY = 60.0  # epochs
_STRENGTH_RANGE = (0.5, 2.0)


@dataclass(frozen=True)
class _View:
    """All that `encode` needs of the state, in one frame.

    `scale` brings shifts to the noise of a settled reference and a window of 3 s. `directions`,
    (pairs, bands, live²), include it. `gains` (pairs, 1) and `offsets` (pairs, bands) turn
    projections on them into log odds.
    """

    frame: Frame
    directions: Array
    gains: Array
    offsets: Array
    scale: float


class _Measured(NamedTuple):
    """Each band's tangent matrix, and the narrow ones' projections and mean square."""

    aligned: Aligned
    view: _View
    shifts: Array
    projections: Array
    noise: float


class AlignedEncoder(Encoder):
    """Aligns an epoch, projects it on the prior's directions, and packs the features."""

    def __init__(self, plan: Plan, layout: Layout, window_scale: float) -> None:
        self._layout, self._patterns = layout, layout.patterns
        self._aligner = Aligner(plan, POOLING)
        self._window_scale = window_scale
        self._swings = np.full(len(self._patterns.separations), _TYPICAL_SWING)
        self._noise = _TYPICAL_NOISE
        self._worth = _TYPICAL_WORTH
        self._ready: _View | None = None
        self._latest: _Measured | None = None  # a trial is observed right after it is encoded

    def encode(self, epoch: Epoch) -> Encoded:
        aligned, view, shifts, projections, noise = self._measure(epoch)
        # A short or rough epoch is noisy in every direction, and says less than it seems to.
        damping = (self._noise / max(noise, self._noise)) ** 0.5
        log_odds = (projections - view.offsets) * (view.gains * damping)
        shifts = embed(shifts * (view.scale * damping), aligned.live)
        return Encoded(self._layout.pack(log_odds, shifts, aligned.trust), aligned.quality)

    def observe(self, epoch: Epoch, label: int | None) -> None:
        aligned, _, _, projections, noise = self._measure(epoch)
        if self._aligner.worth:
            self._worth = min(self._worth + aligned.trust, _MEMORY)
            fraction = aligned.trust / self._worth
            self._swings += fraction * (projections.sum(axis=1) ** 2 - self._swings)
            self._noise += fraction * (noise - self._noise)
        self._latest = None
        self._ready = self._view(*self._aligner.observe(aligned, label))

    def state(self) -> dict[str, Array]:
        own = {"swings": self._swings.copy(), "noise": np.array([self._noise, self._worth])}
        return own | self._aligner.state()

    def restore(self, state: dict[str, Array]) -> None:
        self._swings = state["swings"].copy()
        self._noise, self._worth = map(float, state["noise"])
        self._aligner.restore(state)
        self._latest = None

    def _measure(self, epoch: Epoch) -> _Measured:
        if self._latest and self._latest.aligned.epoch is epoch:
            return self._latest
        aligned = self._aligner.align(epoch)
        view = self._view(aligned.frame, aligned.live)
        shifts = tangent(aligned.frame.align(aligned.covariances))
        narrow, size = shifts[:N_NARROW_BANDS].reshape(N_NARROW_BANDS, -1), shifts.shape[-1]
        n_entries = N_NARROW_BANDS * size * (size + 1) / 2
        noise = view.scale**2 * float(np.vdot(narrow, narrow)) / n_entries + 1e-12
        self._latest = _Measured(aligned, view, shifts, np.vecdot(view.directions, narrow), noise)
        return self._latest

    def _view(self, frame: Frame, live: Mask) -> _View:
        if self._ready and self._ready.frame is frame:
            return self._ready
        patterns = self._patterns
        # Strong subjects swing further along a direction, so their swings are worth more.
        strength = np.clip(np.sqrt(self._swings / _TYPICAL_SWING), *_STRENGTH_RANGE)
        gains = patterns.gains * strength * self._window_scale
        # A reference that holds more of one class has moved towards it. Left alone, that would
        # penalise runs of a class and flatter cues that alternate.
        lean = self._aligner.shares[: len(patterns.contrasts)] @ np.sign(patterns.contrasts)
        middles = patterns.midpoints - lean * patterns.separations * strength
        # While the reference is rough, its own error adds to every shift.
        scale = self._window_scale / (1 + 1 / max(self._aligner.worth, START_WORTH)) ** 0.5
        directions = _carry(block(patterns.directions, live), frame)
        offsets = scale * middles[:, None] * patterns.band_norms**2
        directions = scale * directions.reshape(*offsets.shape, directions.shape[-1] ** 2)
        return _View(frame, directions, gains[:, None], offsets, scale)


def _carry(directions: Array, frame: Frame) -> Array:
    """The prior's directions as this subject's narrow bands see them.

    A source reaches the scalp alike in every band, so the directions are read as spatial filters
    after broadband whitening. In each band, that favours the sources whose rhythm stands out.
    """
    broadband = Frame.around(frame.mean[N_NARROW_BANDS:].sum(axis=0)).whitener
    carry = (broadband @ frame.root[:N_NARROW_BANDS]).mT
    carry /= np.exp(np.linalg.slogdet(carry)[1] / len(broadband))[:, None, None]
    carried: Array = carry @ directions @ carry.mT
    norms = np.sqrt(np.einsum("pbij,pbij->p", carried, carried))
    # Dead channels take their part of a direction with them, and the rest is not made up.
    kept = np.sqrt(np.einsum("pbij,pbij->p", directions, directions))
    carried *= (kept / np.maximum(norms, 1e-12))[:, None, None, None]
    return carried
