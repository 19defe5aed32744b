"""Aligning epochs to the running reference, and keeping artefacts and imbalance out of it."""

from dataclasses import dataclass, replace

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array, Mask
from mtl_online.dsp.epoch import Epoch
from mtl_online.dsp.quality import QualityMeter, quality_of
from mtl_online.limits import MAX_CLASSES
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.aligned.reference import Frame, Reference, block
from mtl_online.models.base import Plan

LOADING = 0.003
_LOOSE_DEVIATION = 6.0
_MOST_LOOSE = 1 / 3  # of the live channels: more than that is the head moving
_DIRTY_TRUST = 0.5
_DIRTY_RUN = 5  # epochs in a row, after which the signal has changed for good
_LEAD_IN_POWER = (1e-7, 20.0)  # relative to the epoch's: outside this it was flat, or spoilt
_BALANCE_SLACK = 0.15  # the share of R by which one class may lead before its epochs count less
_LEAST_BALANCE_WEIGHT = 0.2


@dataclass(frozen=True)
class Aligned:
    """An epoch's covariances on the channels that are fit to use, and the frame to align them in.

    `trust` is the quality of just those channels in just the decoded bands, so that nothing
    slower than 8 Hz has any say in decoding.
    """

    epoch: Epoch
    live: Mask
    covariances: Array
    frame: Frame
    quality: float
    trust: float


class Aligner:
    """Follows one sitting. Each row of `pooling` sums narrow bands into a band to align."""

    shares: Array
    """How much of the reference comes from the epochs of each label."""
    _dirty_run: int

    def __init__(self, plan: Plan, pooling: Array) -> None:
        self._pooling = pooling
        self._shape = len(plan.bands.edges_hz), len(plan.channels)
        self._forget()

    @property
    def worth(self) -> float:
        """The number of epochs behind the reference."""
        return self._reference.worth

    def align(self, epoch: Epoch) -> Aligned:
        """Changes no state. Until there is a reference, the epoch's lead-in stands in for it."""
        deviations = (self._meter if self.worth else self._first_meter(epoch)).deviations(epoch)
        quality = quality_of(deviations.max())
        live, trust = epoch.live, 1.0
        if quality < 1:
            by_channel = deviations[:N_NARROW_BANDS].max(axis=0)
            loose = by_channel > _LOOSE_DEVIATION
            if loose.sum() <= _MOST_LOOSE * live.sum():
                live = live & ~loose
            trust = quality_of(by_channel[live].max())
        reference = self._reference
        frame = reference.frame(live) or reference.frame_with(self._cut(_calm(epoch), live), live)
        return Aligned(epoch, live, self._cut(epoch.covariances, live), frame, quality, trust)

    def observe(self, aligned: Aligned, label: int | None) -> tuple[Frame, Mask]:
        """Step the reference towards the epoch just aligned, as far as it can be trusted.

        Returns the frame and channels that the next epoch will most likely have.
        """
        epoch = aligned.epoch
        self._dirty_run = self._dirty_run + 1 if aligned.trust < _DIRTY_TRUST else 0
        if self._dirty_run >= _DIRTY_RUN:
            self._forget()
            aligned = self.align(epoch)
        if not self.worth:
            self._meter = self._first_meter(epoch)
        live = aligned.live
        if self._reference.frame(live) is None:
            self._reference.admit(self._cut(_calm(epoch), live), live)
        weight = aligned.trust * self._balance(label)
        fraction = self._reference.step(aligned.covariances, aligned.frame, live, weight)
        self.shares *= 1 - fraction
        if label is not None:
            self.shares[label] += fraction
        self._meter.observe(epoch)
        frame = self._reference.frame(live)
        assert frame
        return frame, live

    def state(self) -> dict[str, Array]:
        own = {"shares": self.shares.copy(), "dirty_run": np.array([float(self._dirty_run)])}
        return own | self._reference.state() | self._meter.state()

    def restore(self, state: dict[str, Array]) -> None:
        self.shares, self._dirty_run = state["shares"].copy(), int(state["dirty_run"][0])
        self._reference.restore(state)
        self._meter.restore(state)

    def _forget(self) -> None:
        self._reference = Reference(len(self._pooling), self._shape[1])
        self._meter = QualityMeter(*self._shape)
        self._dirty_run = 0
        self.shares = np.zeros(MAX_CLASSES)

    def _first_meter(self, epoch: Epoch) -> QualityMeter:
        meter = QualityMeter(*self._shape)
        meter.observe(replace(epoch, covariances=_calm(epoch)))
        return meter

    def _balance(self, label: int | None) -> float:
        """Less than 1 for a class that already makes up more of R than the others do."""
        if label is None:
            return 1.0
        others = np.delete(self.shares, label)
        lead = self.shares[label] - others.sum() / max(1, np.count_nonzero(others))
        excess = lead - _BALANCE_SLACK - 1 / self.worth
        return float(np.clip(1 - excess / _BALANCE_SLACK, _LEAST_BALANCE_WEIGHT, 1.0))

    def _cut(self, covariances: Array, live: Mask) -> Array:
        narrow = block(covariances[:N_NARROW_BANDS], live)
        pooled = self._pooling @ narrow.reshape(N_NARROW_BANDS, -1)
        return riemann.load_diagonal(pooled.reshape(-1, *narrow.shape[1:]), LOADING)


def _calm(epoch: Epoch) -> Array:
    """Covariances to start from: the lead-in's if they are sound, else the epoch's own."""
    if epoch.lead_in is None:
        return epoch.covariances
    before, after = (
        covariances.diagonal(0, 1, 2)[:N_NARROW_BANDS, epoch.live]
        for covariances in (epoch.lead_in, epoch.covariances)
    )
    least, most = _LEAD_IN_POWER
    sound = ((least * after < before) & (before < most * after)).all()
    return epoch.lead_in if sound else epoch.covariances
