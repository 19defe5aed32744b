"""The running Riemannian mean of each band, against which every epoch is aligned."""

from dataclasses import dataclass

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array, Mask

_MEMORY = 20.0  # epochs
_START_WORTH = 0.5  # epochs: the signal before a cue is only roughly like that after it
COR = False


@dataclass(frozen=True)
class Frame:
    """R, R^½ and R^-½ on some of the channels. Each is (bands, live, live)."""

    live: Mask
    mean: Array
    root: Array
    whitener: Array

    @classmethod
    def around(cls, mean: Array, live: Mask) -> "Frame":
        if COR:
            d = np.sqrt(mean.diagonal(0, -1, -2))
            r, w = riemann.roots(mean / d[..., None] / d[..., None, :])
            return cls(live.copy(), mean, r * d[..., None], w / d[..., None, :])
        return cls(live.copy(), mean, *riemann.roots(mean))

    def align(self, covariances: Array) -> Array:
        """R^-½ C R^-½."""
        return self.whitener @ covariances @ self.whitener.mT


class Reference:
    """R over all of a plan's channels, fed with covariances of those that are live."""

    def __init__(self, n_bands: int, n_channels: int) -> None:
        self._mean = np.tile(np.eye(n_channels), (n_bands, 1, 1))
        self._known = np.zeros(n_channels, dtype=bool)
        self._latest: Frame | None = None
        self.worth = 0.0
        """The number of epochs that R averages."""

    def covers(self, live: Mask) -> bool:
        """Whether R has been started on all of these channels."""
        return not (live & ~self._known).any()

    def frame(self, live: Mask) -> Frame:
        """R on channels that it covers. That of the latest step is at hand."""
        if self._latest is not None and live.tobytes() == self._latest.live.tobytes():
            return self._latest
        return Frame.around(self._mean[:, live][:, :, live], live)

    def start(self, covariances: Array, live: Mask) -> None:
        """Forget all, and begin from these covariances."""
        self._mean = _embed(covariances, live)
        self._known, self.worth, self._latest = live.copy(), _START_WORTH, None

    def step(self, covariances: Array, live: Mask, weight: float) -> float:
        """Move R along the geodesic to the covariances. Returns the fraction of the way moved.

        The step is made as G R Gᵀ, with G the identity on dead channels. They keep their place in
        R, which stays positive definite, so a channel that comes back is aligned at once.
        """
        self.worth = min(self.worth + weight, _MEMORY)
        fraction = weight / self.worth
        frame = self.frame(live)
        half = riemann.powm(frame.align(covariances), fraction / 2)
        move = _embed(frame.root @ half @ frame.whitener, live)
        self._mean = _symmetrise(move @ self._mean @ move.mT)
        self._latest = Frame.around(self._mean[:, live][:, :, live], live)
        return fraction

    def state(self) -> dict[str, Array]:
        rows, columns = np.triu_indices(len(self._known))
        return {
            "reference_mean": self._mean[:, rows, columns],
            "reference_known": self._known.astype(float),
            "reference_worth": np.array([self.worth]),
        }

    def restore(self, state: dict[str, Array]) -> None:
        rows, columns = np.triu_indices(len(self._known))
        self._mean[:, rows, columns] = self._mean[:, columns, rows] = state["reference_mean"]
        self._known = state["reference_known"] > 0
        self.worth, self._latest = float(state["reference_worth"][0]), None
        if self._known.any():
            self._latest = self.frame(self._known)


def _embed(matrices: Array, live: Mask) -> Array:
    """Matrices over the live channels, made up to all channels with the identity."""
    whole = np.tile(np.eye(len(live)), (len(matrices), 1, 1))
    whole[:, live[:, None] & live] = matrices.reshape(len(matrices), -1)
    return whole


def _symmetrise(matrices: Array) -> Array:
    """Exactly symmetric, so that the upper triangle restores it bit for bit."""
    return (matrices + matrices.mT) / 2
