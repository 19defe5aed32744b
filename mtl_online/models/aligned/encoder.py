"""Epochs to features, with the prior's answer scaled to the subject without any label."""

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array
from mtl_online.dsp.epoch import Epoch
from mtl_online.models.aligned.aligner import Aligned, Aligner
from mtl_online.models.aligned.layout import POOLING, Layout
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.aligned.patterns import Patterns
from mtl_online.models.aligned.reference import Frame
from mtl_online.models.aligned.tangent import tangent
from mtl_online.models.base import Encoded, Encoder, Plan

_TYPICAL_SWING = 0.25  # mean square of the projection on a direction
_TYPICAL_NOISE = 0.07  # mean square of an entry of a narrow band's tangent matrix
_TYPICAL_WORTH = 5.0  # epochs
_MEMORY = 60.0  # epochs
_GAIN = 4.5
NU = 0.5
SW = 0.5
TRANSPORT = True


def typical_gains(patterns: Patterns) -> Array:
    """Log odds for each unit of projection, for a typical subject. Shape (pairs,)."""
    return _GAIN * np.sqrt(patterns.separations)


class AlignedEncoder(Encoder):
    """Aligns an epoch, projects it on the prior's directions, and packs the features."""

    def __init__(self, plan: Plan, layout: Layout, window_scale: float) -> None:
        self._layout, self._patterns = layout, layout.patterns
        self._aligner = Aligner(plan, POOLING)
        self._window_scale = window_scale
        self._swings = np.full(len(self._patterns.separations), _TYPICAL_SWING)
        self._noise = _TYPICAL_NOISE
        self._worth = _TYPICAL_WORTH
        self._at_hand: tuple[Frame, Array] | None = None

    def encode(self, epoch: Epoch) -> Encoded:
        aligned = self._aligner.align(epoch)
        shifts, projections, noise = self._measure(aligned)
        # A short or rough epoch is noisy in every direction, and says less than it seems to.
        damping = min(1.0, self._noise / noise) ** NU
        # Strong subjects swing further along a direction, so their swings are worth more.
        strength = np.clip((self._swings / _TYPICAL_SWING) ** SW, 0.5, 2.0)
        gains = typical_gains(self._patterns) * strength * (damping * self._window_scale)
        log_odds = gains[:, None] * (
            projections - self._patterns.midpoints[:, None] / N_NARROW_BANDS
        )
        features = self._layout.pack(log_odds, shifts * damping, aligned.trust)
        return Encoded(features, aligned.quality)

    def observe(self, epoch: Epoch, label: int | None) -> None:
        aligned = self._aligner.align(epoch)
        if aligned.worth:
            _, projections, noise = self._measure(aligned)
            self._worth = min(self._worth + aligned.trust, _MEMORY)
            fraction = aligned.trust / self._worth
            self._swings = self._swings + fraction * (projections.sum(axis=1) ** 2 - self._swings)
            self._noise += fraction * (noise - self._noise)
        self._aligner.observe(epoch, label)
        frame = self._aligner.align(epoch).frame
        self._at_hand = frame, self._directions(frame)

    def state(self) -> dict[str, Array]:
        own = {"swings": self._swings.copy(), "noise": np.array([self._noise, self._worth])}
        return own | self._aligner.state()

    def restore(self, state: dict[str, Array]) -> None:
        self._swings = state["swings"].copy()
        self._noise, self._worth = map(float, state["noise"])
        self._aligner.restore(state)

    def _measure(self, aligned: Aligned) -> tuple[Array, Array, float]:
        """Tangent matrices over all channels, their projections (pairs, bands), and their power."""
        live = aligned.frame.live
        # While R is rough, its own error adds to every shift.
        scale = self._window_scale / np.sqrt(1 + 1 / max(aligned.worth, 0.5))
        shifts = tangent(aligned.covariances, aligned.frame) * scale
        narrow = shifts[:N_NARROW_BANDS]
        projections = np.einsum("pbij,bij->pb", self._directions(aligned.frame), narrow)
        size = shifts.shape[-1]
        noise = float(np.vdot(narrow, narrow)) / (N_NARROW_BANDS * size * (size + 1) / 2) + 1e-12
        if size < len(live):
            whole = np.zeros((len(shifts), len(live), len(live)))
            whole[:, live[:, None] & live] = shifts.reshape(len(shifts), -1)
            shifts = whole
        return shifts, projections, noise

    def _directions(self, frame: Frame) -> Array:
        """The prior's directions as this subject's narrow bands see them.

        A source reaches the scalp alike in every band, so the directions are read as spatial
        filters after broadband whitening. That favours the sources whose rhythm stands out.
        """
        if self._at_hand is not None and self._at_hand[0] is frame:
            return self._at_hand[1]
        directions = self._patterns.directions[..., frame.live, :][..., frame.live]
        if TRANSPORT:
            broadband = Frame.around(frame.mean[N_NARROW_BANDS:].sum(axis=0), frame.live).whitener
            carry = frame.root[:N_NARROW_BANDS].mT @ broadband.T
            carry /= np.exp(np.linalg.slogdet(carry)[1] / len(broadband))[:, None, None]
            directions = carry @ directions @ carry.mT
        norms = np.sqrt(np.einsum("pbij,pbij->p", directions, directions))
        result: Array = directions / np.maximum(norms, 1e-12)[:, None, None, None]
        return result
