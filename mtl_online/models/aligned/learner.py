"""The adapter: Bayesian regressions of several prior widths, mixed by how well each predicts."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mtl_online.dsp.arrays import Array
from mtl_online.limits import MAX_EDITABLE_TRIALS
from mtl_online.models.aligned.layout import Layout
from mtl_online.models.base import Encoded, Learner, Plan
from mtl_online.models.sums import Posterior

# The prior variance of each block's weights (logits, bands, sources, broad), for unit noise.
_WIDTHS = np.array(
    [
        [0.02, 0.10, 0.0, 0.0],  # the prior is right, but for its gain and the subject's bands
        [0.04, 0.07, 0.25, 0.1],  # it is near
        [0.10, 0.05, 0.1, 0.8],  # the subject has a pattern of their own
    ]
)
# The belief at first in each width, about the prior's mean and about zero ("the prior is wrong").
_BELIEF = np.array([[0.58, 0.02], [0.2, 0.03], [0.1, 0.07]])
# A regression gives scores, not odds. Each is tried at several sharpnesses: 1 is the prior's,
# and the least is for a subject who shows nothing.
_SHARPNESS = np.array([0.1, 0.6, 1.0, 1.5, 2.2, 3.4])
_SHARPNESS_BELIEF = np.array([0.13, 0.1, 0.28, 0.3, 0.15, 0.04])
_SLOPE = 0.8  # of probability against logit, over the logits that occur, relative to that at 0

_FADING = 0.995  # of the evidence for each model, for each trial
_NIGHT = 100  # trials' worth of fading between days
_BALANCE_WORTH = 5.0  # trials of each class that are assumed before any is counted
_MOST_WEIGHT = 3.0
_MOST_LOGIT = 15.0


@dataclass(frozen=True, slots=True)
class _Lesson:
    """What it takes to unlearn a trial."""

    key: int
    weight: float
    clock: int
    evidence: Array


class AlignedLearner(Learner):
    """Each model regresses the centred one-hot label on the features, with equal class weights.

    A model's evidence is the log probability that it gave to each label before learning it.
    Unlearning takes a trial out of the regressions exactly, but leaves later trials' evidence.
    """

    def __init__(self, plan: Plan, layout: Layout) -> None:
        self._plan, self._layout = plan, layout
        n_classes, size = layout.n_classes, sum(layout.block_sizes)
        self._targets = np.tile(2 * (np.eye(n_classes) - 1 / n_classes), 2)
        slope = _SLOPE * 2 / n_classes
        self._sharpness = _SHARPNESS[:, None] / slope
        self._posteriors = []
        for widths in _WIDTHS:
            variances = np.trim_zeros(np.repeat(widths, layout.block_sizes), "b")
            mean = np.zeros((len(variances), 2 * n_classes))
            mean[:n_classes, :n_classes] = slope * np.eye(n_classes)
            self._posteriors.append(Posterior(mean, variances))
        self._weights = np.zeros((len(_WIDTHS), 2 * n_classes, size))
        self._first_belief = np.log(np.outer(_BELIEF, _SHARPNESS_BELIEF)).ravel()
        self._evidence = np.zeros_like(self._first_belief)
        self._counts = np.zeros(n_classes)
        # Twice the limit, since a trial may be labelled long after its successors.
        self._lessons: deque[_Lesson] = deque(maxlen=2 * MAX_EDITABLE_TRIALS)
        self._clock = 0
        self._prepare()

    def predict(self, trial: Encoded) -> Array:
        return self._belief @ self._probabilities(trial)

    def learn(self, trial: Encoded, label: int) -> None:
        counts = self._counts + _BALANCE_WORTH
        weight = float(trial.features[-1] * min(counts.mean() / counts[label], _MOST_WEIGHT))
        evidence = weight * np.log(self._probabilities(trial)[:, label])
        self._fade(1)
        self._evidence += evidence
        self._lessons.append(_Lesson(_key(trial, label), weight, self._clock, evidence))
        self._counts[label] += 1
        self._regress(trial, label, weight)

    def unlearn(self, trial: Encoded, label: int) -> None:
        key = _key(trial, label)
        back = next(at for at, lesson in enumerate(reversed(self._lessons)) if lesson.key == key)
        lesson = self._lessons[-1 - back]
        del self._lessons[-1 - back]
        self._evidence -= lesson.evidence * _FADING ** (self._clock - lesson.clock)
        if back == 0:
            self._fade(-1)
        self._counts[label] -= 1
        self._regress(trial, label, -lesson.weight)

    def new_day(self) -> None:
        """What was learnt is kept, but which model is best is more open again."""
        self._fade(_NIGHT)
        self._prepare()

    def weights(self) -> Array:
        n_classes = self._layout.n_classes
        shares = self._belief.reshape(-1, len(_SHARPNESS)) @ self._sharpness[:, 0]
        by_class = np.tensordot(shares, self._weights.reshape(len(shares), n_classes, -1), 1)
        maps = np.array([self._layout.on_channels(weights) for weights in by_class])
        narrow = maps[1] - maps[0] if n_classes == 2 else np.ptp(maps, axis=0)
        return np.pad(narrow, ((0, 0), (0, len(self._plan.bands.edges_hz) - narrow.shape[1])))

    def _probabilities(self, trial: Encoded) -> Array:
        """Of every model at every sharpness, shape (models × sharpnesses, classes)."""
        n_classes = self._layout.n_classes
        scores = (self._weights @ trial.features[:-1]).reshape(-1, 1, n_classes)
        logits = (scores * (self._sharpness * trial.features[-1] ** 0.5)).reshape(-1, n_classes)
        odds = np.exp(np.maximum(logits - logits.max(axis=1, keepdims=True), -_MOST_LOGIT))
        probabilities: Array = odds / odds.sum(axis=1, keepdims=True)
        return probabilities

    def _regress(self, trial: Encoded, label: int, weight: float) -> None:
        for posterior in self._posteriors:
            posterior.add(trial.features[: len(posterior.weights)], self._targets[label], weight)
        self._prepare()

    def _fade(self, n_trials: int) -> None:
        self._evidence *= _FADING**n_trials
        self._clock += n_trials

    def _prepare(self) -> None:
        """Lay out what `predict` needs."""
        for weights, posterior in zip(self._weights, self._posteriors, strict=True):
            weights[:, : len(posterior.weights)] = posterior.weights.T
        log_belief = self._first_belief + self._evidence
        belief = np.exp(log_belief - log_belief.max())
        self._belief: Array = belief / belief.sum()


def _key(trial: Encoded, label: int) -> int:
    return hash((trial.features.tobytes(), label))
