"""The aligned bandpower matrix on its own, for the papers' models."""

import numpy as np

from mtl_online.dsp.arrays import Array
from mtl_online.dsp.epoch import Epoch
from mtl_online.models.aligned.aligner import Aligner
from mtl_online.models.aligned.montage import N_NARROW_BANDS
from mtl_online.models.base import Encoded, Encoder, Plan


class BandpowerEncoder(Encoder):
    """log diag(W C Wᵀ), as channels × narrow bands flattened by channel. It needs no prior.

    `plan` has the bands of `aligned_plan`. A dead or loose channel's features are zero.
    """

    def __init__(self, plan: Plan) -> None:
        self._aligner = Aligner(plan, np.eye(N_NARROW_BANDS))

    def encode(self, epoch: Epoch) -> Encoded:
        aligned = self._aligner.align(epoch)
        whitened = aligned.frame.align(aligned.covariances)
        power = np.zeros((len(epoch.live), N_NARROW_BANDS))
        power[aligned.live] = np.log(whitened.diagonal(0, 1, 2)).T
        return Encoded(power.ravel(), aligned.quality)

    def observe(self, epoch: Epoch, label: int | None) -> None:
        self._aligner.observe(self._aligner.align(epoch), label)

    def state(self) -> dict[str, Array]:
        return self._aligner.state()

    def restore(self, state: dict[str, Array]) -> None:
        self._aligner.restore(state)
