"""Simulated campaigns whose faults are easier or harder than their markers."""

import math
import statistics
from itertools import pairwise

import numpy as np
import pytest

from seedbug import Tally
from seedbug.estimate.matching import MarkerOutcome, chao, further_effort, matched_estimate


def campaigns(faults_ease, markers_ease=2.0, inert=0, progress=0.5, rounds=300):
    """A thing's ease is the mean number of tests that can see it. `progress` of the tests run."""
    rng = np.random.default_rng(1)
    for _ in range(rounds):
        captures = rng.binomial(rng.geometric(1 / markers_ease, 200), progress).tolist()
        able = (rng.random(inert) < 0.3).tolist()
        markers = [MarkerOutcome(n) for n in captures[inert:]]
        markers += [MarkerOutcome(n * can, 0.3) for n, can in zip(captures, able, strict=False)]
        detections = rng.binomial(rng.geometric(1 / faults_ease, 80), progress).tolist()
        yield markers, [n for n in detections if n], detections.count(0)


def scores(trials):
    pairs = [(matched_estimate(m, len(found), found).estimate, left) for m, found, left in trials]
    ratio = statistics.median(estimate.remaining / left for estimate, left in pairs if left)
    return ratio, statistics.mean(e.remaining_low <= left <= e.remaining_high for e, left in pairs)


@pytest.mark.parametrize("faults_ease", [1, 2, 6])
@pytest.mark.parametrize("progress", [0.3, 0.6])
def test_the_estimate_follows_faults_that_are_harder_or_easier(faults_ease, progress):
    ratio, held = scores(campaigns(faults_ease, progress=progress))
    assert 0.7 < ratio < 1.25
    assert held >= 0.95


def test_the_plain_estimate_does_not():
    plain = [
        Tally(200, sum(m.captures > 0 for m in markers), len(found)).remaining / left
        for markers, found, left in campaigns(1)
    ]
    assert statistics.median(plain) < 0.55


def test_markers_that_cannot_fire_are_discounted():
    trials = list(campaigns(2, inert=100))
    ratio, held = scores(trials)
    assert 0.85 < ratio < 1.15 and held >= 0.95
    inert = statistics.mean(matched_estimate(markers, 1).inert for markers, _, _ in trials)
    assert inert == pytest.approx(70, abs=3)


def test_far_harder_faults_are_warned_of_and_stay_inside_the_interval():
    trials = list(campaigns(1, markers_ease=10, progress=0.15))
    results = [(matched_estimate(m, len(found), found), left) for m, found, left in trials]
    assert statistics.mean(result.too_easy for result, _ in results) > 0.7
    assert (
        statistics.mean(left <= result.estimate.remaining_high for result, left in results) >= 0.9
    )


def test_markers_captured_in_clumps_widen_the_interval():
    def width(size):
        markers = [MarkerOutcome(at // 10 % 2, clump=at // size) for at in range(200)]
        estimate = matched_estimate(markers, 100).estimate
        return estimate.remaining_high - estimate.remaining_low

    assert width(10) > 1.5 * width(1)


def test_with_nothing_to_correct_it_is_the_plain_estimate():
    markers = [MarkerOutcome(int(at < 13)) for at in range(52)]
    assert matched_estimate(markers, 21).estimate == Tally(52, 13, 21).estimate()


def test_chao_recovers_a_population_of_equal_faults():
    rng = np.random.default_rng(0)
    samples = [rng.poisson(1.0, 200).tolist() for _ in range(400)]
    pairs = [(chao([n for n in sample if n]), sample.count(0)) for sample in samples]
    assert statistics.mean(e.remaining / left for e, left in pairs) == pytest.approx(1, abs=0.05)
    assert statistics.mean(e.remaining_low <= left <= e.remaining_high for e, left in pairs) > 0.92


def test_further_effort_follows_the_rate_so_far():
    assert further_effort(found=40, remaining=40, target=5) == pytest.approx(3)
    assert further_effort(found=40, remaining=4, target=5) == 0
    assert further_effort(found=40, remaining=4, target=0) == math.inf


def test_missed_conditions_are_not_explained_away_and_one_capture_is_no_cliff():
    def result(conditions):
        markers = [MarkerOutcome(1)] * 32 + [
            MarkerOutcome(int(at < conditions), 0.4) for at in range(20)
        ]
        return matched_estimate(markers, 5)

    assert result(0).uneven and not result(6).uneven
    assert result(0).inert == pytest.approx(result(3).inert) == 12
    highs = [result(count).estimate.remaining_high for count in range(5)]
    assert all(after <= before < 3 * after for before, after in pairwise(highs))
