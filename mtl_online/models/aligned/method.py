"""Training the prior, and fitting it to a cap."""

from collections.abc import Iterable, Sequence

import numpy as np

from mtl_online.dsp import riemann
from mtl_online.dsp.arrays import Array
from mtl_online.models.aligned.bandpower import BandpowerEncoder
from mtl_online.models.aligned.montage import aligned_plan, choose_montage
from mtl_online.models.base import Decoder, Encoded, Learner, Method, Plan, Training, Trial
from mtl_online.models.prior import FeatureSet, Prior
from mtl_online.models.sums import RunningSums


class _Learner(Learner):
    def __init__(self, mean: Array) -> None:
        self._mean = self._weights = mean
        self._sums = RunningSums(*mean.shape)

    def predict(self, trial: Encoded) -> Array:
        logits = 2 * trial.features @ self._weights
        odds: Array = np.exp(logits - logits.max())
        return odds / float(odds.sum())

    def learn(self, trial: Encoded, label: int) -> None:
        self._add(trial, label, trial.quality)

    def unlearn(self, trial: Encoded, label: int) -> None:
        self._add(trial, label, -trial.quality)

    def weights(self) -> Array:
        difference = (self._weights[:, 1] - self._weights[:, 0]).reshape(-1, 4)
        return np.pad(difference, ((0, 0), (0, 2)))

    def _add(self, trial: Encoded, label: int, weight: float) -> None:
        size, n_classes = self._mean.shape
        self._sums.add(trial.features, 2 * (np.eye(n_classes)[label] - 1 / n_classes), weight)
        self._weights = self._sums.solve(self._mean, 0.01 * np.eye(size))


class Aligned(Method):
    feature_sets = ("aligned",)
    min_tasks = 1

    def plan(self, channels: Sequence[str], features: FeatureSet) -> Plan:
        return aligned_plan(channels)

    def summarise(self, trials: Iterable[Trial], training: Training) -> Array:
        size = len(training.plan.channels)
        sums = np.zeros((len(training.classes), 4, size, size))
        for trial in trials:
            if trial.epoch.live.all():
                bands = trial.epoch.covariances[:4]
                traces = np.einsum("bii->b", bands)[:, None, None]
                sums[training.classes.index(trial.label)] += bands / traces
        return sums / np.maximum(np.einsum("kbii->kb", sums), 1e-9)[..., None, None]

    def train(self, summaries: Sequence[Array], training: Training) -> dict[str, Array]:
        return {"class_means": np.array(summaries)}

    def decoder(
        self,
        prior: Prior,
        channels: Sequence[str],
        classes: Sequence[str],
        window_s: tuple[float, float],
        picked: bool = False,
    ) -> Decoder:
        montage = choose_montage(channels, prior.info.channels, picked)
        plan = montage.plan
        mean = np.zeros((4 * len(plan.channels), len(classes)))
        known = [name for name in classes if name in prior.info.classes]
        if montage.sites and len(known) > 1:
            sites = [prior.info.channels.index(site) for site in montage.sites]
            means = prior.arrays["class_means"][:, [prior.info.classes.index(k) for k in known]]
            means = means[means.any(axis=(2, 3, 4)).all(axis=1)][..., sites, :][..., sites]
            means = riemann.shrink(means, 0.01)
            whitener = riemann.powm(means.mean(axis=1, keepdims=True), -0.5)
            power = np.log((whitener @ means @ whitener).diagonal(0, 3, 4)).mean(axis=0)
            direction = (power - power.mean(axis=0)).T.reshape(len(mean), -1)
            mean[:, [classes.index(k) for k in known]] = direction / np.linalg.norm(direction)
        return Decoder(
            plan, lambda: BandpowerEncoder(plan), lambda: _Learner(mean), montage.notices
        )


METHOD = Aligned()
