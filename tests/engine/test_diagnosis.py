import numpy as np
import pytest

from mtl_online.engine.diagnosis import Diagnosis

SURE = np.array([[0.8, 0.2], [0.2, 0.8]])


def codes(diagnosis):
    return {notice.code for notice in diagnosis.notices()}


def watch(random, n, prior_right, published_right, share=0.5):
    """Every code raised when looking after each trial, and those that stand at the end."""
    diagnosis, ever = Diagnosis(["left", "right"]), set()
    for first, by_prior, by_model in random.uniform(size=(n, 3)):
        label = int(first > share)
        prior, published = label ^ (by_prior > prior_right), label ^ (by_model > published_right)
        diagnosis.add(SURE[int(prior)], SURE[int(published)], label)
        ever |= codes(diagnosis)
    return ever, codes(diagnosis)


def rate(code, *arguments, when=0, repeats=100, **options):
    random = np.random.default_rng(0)
    return np.mean([code in watch(random, *arguments, **options)[when] for _ in range(repeats)])


def test_swapped_labels_are_found_within_a_short_session():
    assert rate("labels_look_swapped", 45, 0.2, 0.7, when=1) > 0.85


@pytest.mark.parametrize("share", [0.5, 0.85])
def test_guessing_is_rarely_called_a_swap_however_often_it_is_looked_at(share):
    assert rate("labels_look_swapped", 150, 0.5, 0.5, share=share) <= 0.06


def test_chance_is_reported_only_after_enough_trials():
    assert rate("at_chance", 39, 0.5, 0.5, repeats=20) == 0
    assert rate("at_chance", 100, 0.5, 0.5, when=1) > 0.85


def test_a_subject_with_control_is_rarely_called_at_chance():
    assert rate("at_chance", 100, 0.75, 0.75) <= 0.05


def test_always_naming_the_common_class_is_chance_and_the_rare_one_is_no_swap():
    diagnosis = Diagnosis(["left", "right"])
    for label in [0] * 160 + [1] * 40:
        diagnosis.add(SURE[1], SURE[0], label)
    assert codes(diagnosis) == {"at_chance"}


def test_the_swapped_pair_is_named_and_removing_trials_clears_it():
    diagnosis = Diagnosis(["left", "feet", "right"])
    trials = [(np.eye(3)[2 - label], np.eye(3)[label], label) for label in [0, 1, 2] * 12]
    for trial in trials:
        diagnosis.add(*trial)
    (notice,) = diagnosis.notices()
    assert '"left" and "right" look swapped' in notice.message
    for trial in trials[9:]:
        diagnosis.remove(*trial)
    assert diagnosis.notices() == []


def test_a_prior_with_no_opinion_is_no_swap():
    diagnosis = Diagnosis(["a", "b"])
    for label in [0, 1] * 50:
        diagnosis.add(np.full(2, 0.5), SURE[label], label)
    assert diagnosis.notices() == []
