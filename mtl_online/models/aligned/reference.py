"""The running Riemannian mean of each band, against which every epoch is aligned."""

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array, Mask
from mtl_online.dsp.epoch import Epoch

SHRINKAGE = 0.01
_MEMORY = 40.0  # epochs


class Reference:
    """R for the first `n_bands` of a plan. It needs no labels."""

    def __init__(self, n_bands: int, n_channels: int) -> None:
        self._n_bands = n_bands
        self._mean = np.tile(np.eye(n_channels), (n_bands, 1, 1))
        self._seen = np.zeros(n_channels, dtype=bool)
        self._count = 0.0
        self._prepare(self._seen)

    def align(self, epoch: Epoch) -> Array:
        """R^-½ C R^-½ on the live channels, shape (bands, live, live)."""
        covariances = self._cut(epoch.covariances, epoch.live)
        if (epoch.live & ~self._seen).any():
            whitener = riemann.powm(self._first_mean(epoch), -0.5)
        elif (epoch.live == self._live).all():
            whitener = self._whitener
        else:
            whitener = riemann.powm(self._mean[:, epoch.live][:, :, epoch.live], -0.5)
        return whitener @ covariances @ whitener

    def observe(self, epoch: Epoch, weight: float) -> None:
        """Step R along the geodesic to the epoch."""
        live = epoch.live
        block = np.ix_(np.arange(self._n_bands), live, live)
        if (live & ~self._seen).any():
            self._mean[:] = np.eye(len(live))
            self._mean[block] = self._first_mean(epoch)
            self._seen, self._count = live.copy(), 1.0
        self._count = min(self._count + weight, _MEMORY)
        root, whitener = riemann.roots(self._mean[block])
        aligned = whitener @ self._cut(epoch.covariances, live) @ whitener
        step = np.tile(np.eye(len(live)), (self._n_bands, 1, 1))
        step[block] = root @ riemann.powm(aligned, weight / self._count / 2) @ whitener
        self._mean = step @ self._mean @ step.mT
        self._prepare(live)

    def state(self) -> dict[str, Array]:
        return {
            "reference_mean": self._mean.copy(),
            "reference_seen": self._seen.astype(float),
            "reference_count": np.array([self._count]),
        }

    def restore(self, state: dict[str, Array]) -> None:
        self._mean = state["reference_mean"].copy()
        self._seen = state["reference_seen"] > 0
        self._count = float(state["reference_count"][0])
        self._prepare(self._seen)

    def _first_mean(self, epoch: Epoch) -> Array:
        return self._cut(epoch.covariances if epoch.lead_in is None else epoch.lead_in, epoch.live)

    def _cut(self, covariances: Array, live: Mask) -> Array:
        return riemann.shrink(covariances[: self._n_bands, live][:, :, live], SHRINKAGE)

    def _prepare(self, live: Mask) -> None:
        self._live = live.copy()
        self._whitener = riemann.powm(self._mean[:, live][:, :, live], -0.5)
