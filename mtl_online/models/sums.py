"""Bayesian linear regression on running sums, at a cost that does not grow with the trials."""

import numpy as np

from mtl_online.dsp.arrays import Array


class RunningSums:
    """XᵀX and XᵀY over the trials so far, for d features and k targets."""

    def __init__(self, n_features: int, n_targets: int) -> None:
        self.xx = np.zeros((n_features, n_features))
        self.xy = np.zeros((n_features, n_targets))

    def add(self, x: Array, y: Array, weight: float = 1.0) -> None:
        """Add a trial, shapes (d,) and (k,). The opposite weight takes it out again."""
        self.xx += np.outer(weight * x, x)
        self.xy += np.outer(weight * x, y)

    def solve(self, mean: Array, covariance: Array) -> Array:
        """W = μ + (Σ XᵀX + I)⁻¹ Σ (XᵀY - XᵀX μ), for a prior N(μ, Σ) and unit noise.

        `mean` is (d, k), as is the result. `covariance` is (d, d) and may be singular.
        """
        system = covariance @ self.xx + np.eye(len(covariance))
        weights: Array = mean + np.linalg.solve(system, covariance @ (self.xy - self.xx @ mean))
        return weights
