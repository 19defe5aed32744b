"""Aligning epochs to the running reference, and keeping artefacts and imbalance out of it."""

from dataclasses import dataclass

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array, Mask
from mtl_online.dsp.epoch import Epoch
from mtl_online.dsp.quality import QualityMeter, quality_of
from mtl_online.limits import MAX_CLASSES
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.aligned.reference import Frame, Reference
from mtl_online.models.base import Plan

LOADING = 0.003
_LOOSE_DEVIATION = 6.0
_MOST_LOOSE = 1 / 3  # of the live channels: more than that is the head moving
_DIRTY_TRUST = 0.5
_DIRTY_RUN = 5  # epochs in a row, after which the signal has changed for good
_BALANCE_SLACK = 0.15  # the share of R by which one class may lead before its epochs count less


@dataclass(frozen=True)
class Aligned:
    """An epoch's covariances on the channels fit to use, and the frame to align them in.

    `trust` is the quality of just those channels in just the decoded bands, so that nothing
    slower than 8 Hz has any say in decoding. `worth` is the number of epochs behind the frame.
    """

    covariances: Array
    frame: Frame
    worth: float
    quality: float
    trust: float


class Aligner:
    """Follows one sitting. Each row of `pooling` sums narrow bands into a band to align."""

    def __init__(self, plan: Plan, pooling: Array) -> None:
        self._pooling = pooling
        self._shape = len(plan.bands.edges_hz), len(plan.channels)
        self._reference = Reference(len(pooling), len(plan.channels))
        self._meter = QualityMeter(*self._shape)
        self._shares = np.zeros(MAX_CLASSES)  # of R, by label
        self._dirty_run = 0

    def align(self, epoch: Epoch) -> Aligned:
        """Changes no state. Until there is a reference, the epoch's lead-in stands in for it."""
        deviations = self._meter.deviations(epoch)
        quality = quality_of(deviations.max())
        live, trust = epoch.live, 1.0
        if quality < 1:
            by_channel = deviations[:N_NARROW_BANDS].max(axis=0)
            loose = by_channel > _LOOSE_DEVIATION
            if loose.sum() <= _MOST_LOOSE * live.sum():
                live = live & ~loose
            trust = quality_of(by_channel[live].max())
        covariances = self._cut(epoch.covariances, live)
        if self._reference.covers(live):
            frame = self._reference.frame(live)
            return Aligned(covariances, frame, self._reference.worth, quality, trust)
        frame = Frame.around(self._start_of(epoch, live), live)
        return Aligned(covariances, frame, 0.0, quality, trust)

    def observe(self, epoch: Epoch, label: int | None) -> None:
        """Step the reference towards the epoch, as far as it can be trusted."""
        aligned = self.align(epoch)
        self._dirty_run = self._dirty_run + 1 if aligned.trust < _DIRTY_TRUST else 0
        if self._dirty_run >= _DIRTY_RUN or not aligned.worth:
            self._start(epoch)
            aligned = self.align(epoch)
        weight = aligned.trust * self._balance(label)
        fraction = self._reference.step(aligned.covariances, aligned.frame.live, weight)
        self._shares *= 1 - fraction
        if label is not None:
            self._shares[label] += fraction
        self._meter.observe(epoch)

    def state(self) -> dict[str, Array]:
        own = {"shares": self._shares.copy(), "dirty_run": np.array([float(self._dirty_run)])}
        return own | self._reference.state() | self._meter.state()

    def restore(self, state: dict[str, Array]) -> None:
        self._shares, self._dirty_run = state["shares"].copy(), int(state["dirty_run"][0])
        self._reference.restore(state)
        self._meter.restore(state)

    def _start(self, epoch: Epoch) -> None:
        self._reference.start(self._start_of(epoch, epoch.live), epoch.live)
        self._meter = QualityMeter(*self._shape)
        self._shares[:] = self._dirty_run = 0

    def _start_of(self, epoch: Epoch, live: Mask) -> Array:
        """The lead-in, unless it is so unlike the epoch that one of the two must be spoilt."""
        own = self._cut(epoch.covariances, live)
        if epoch.lead_in is None:
            return own
        lead_in = self._cut(epoch.lead_in, live)
        ratios = lead_in.diagonal(0, 1, 2) / own.diagonal(0, 1, 2)
        return lead_in if np.abs(np.log(ratios)).max() < 3.0 else own

    def _balance(self, label: int | None) -> float:
        """Less than 1 for a class that already makes up more of R than the others do."""
        if label is None:
            return 1.0
        others = np.delete(self._shares, label)
        lead = self._shares[label] - others.sum() / max(1, np.count_nonzero(others))
        slack = _BALANCE_SLACK + 1 / self._reference.worth
        return float(np.clip(1 - (lead - slack) / _BALANCE_SLACK, 0.2, 1.0))

    def _cut(self, covariances: Array, live: Mask) -> Array:
        narrow = covariances[:N_NARROW_BANDS]
        if not live.all():
            narrow = narrow[:, live][:, :, live]
        pooled = self._pooling @ narrow.reshape(N_NARROW_BANDS, -1)
        return riemann.load_diagonal(pooled.reshape(-1, *narrow.shape[1:]), LOADING)
