"""The aligned bandpower matrix on its own, for the papers' models."""

import numpy as np

from mtl_online.dsp.arrays import Array
from mtl_online.dsp.epoch import Epoch
from mtl_online.dsp.quality import QualityMeter
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.aligned.reference import Reference
from mtl_online.models.base import Encoded, Encoder, Plan


class BandpowerEncoder(Encoder):
    """log diag(R^-½ C R^-½), as channels × narrow bands flattened by channel. It needs no prior.

    `plan` has the bands of `aligned_plan`. A dead channel's features are zero.
    """

    def __init__(self, plan: Plan) -> None:
        self._reference = Reference(N_NARROW_BANDS, len(plan.channels))
        self._meter = QualityMeter(len(plan.bands.edges_hz), len(plan.channels))

    def encode(self, epoch: Epoch) -> Encoded:
        power = np.zeros((len(epoch.live), N_NARROW_BANDS))
        power[epoch.live] = np.log(self._reference.align(epoch).diagonal(0, 1, 2)).T
        return Encoded(power.ravel(), self._meter.score(epoch))

    def observe(self, epoch: Epoch, label: int | None) -> None:
        self._reference.observe(epoch, self._meter.score(epoch))
        self._meter.observe(epoch)

    def state(self) -> dict[str, Array]:
        return self._reference.state() | self._meter.state()

    def restore(self, state: dict[str, Array]) -> None:
        self._reference.restore(state)
        self._meter.restore(state)
