import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom

from seedbug import SeedbugError, Tally
from seedbug.estimate.recapture import markers_needed

PAPER = Tally(seeded=52, captured=13, found=21)


def test_the_papers_experiment():
    exact, normal = PAPER.estimate(), PAPER.estimate("normal")
    assert (exact.population, exact.remaining) == (136, 63)
    assert (exact.remaining_low, exact.remaining_high) == (25, 150)
    assert (normal.remaining_low, normal.remaining_high) == pytest.approx(
        (27.78, 151.58), abs=0.005
    )
    assert PAPER.chapman == 131.5


@given(st.integers(1, 40), st.integers(0, 39), st.integers(1, 25))
def test_the_exact_interval_is_what_scipys_tails_give(captured, missed, found):
    seeded = captured + missed
    estimate = Tally(seeded, captured, found).estimate()

    def inside(left):
        tails = hypergeom(seeded + found + left, seeded, captured + found)
        return min(tails.cdf(captured), tails.sf(captured - 1)) > 0.025 + 1e-12

    low, high = estimate.remaining_low, estimate.remaining_high
    assert inside(low) and inside(high)
    assert not inside(high + 1) and (low == 0 or not inside(low - 1))


@pytest.mark.parametrize(("seeded", "faults"), [(5, 2), (10, 8), (52, 84), (200, 3), (200, 40)])
@pytest.mark.parametrize("chance", [0.05, 0.3, 0.7, 0.97])
def test_with_equal_catchability_the_interval_holds_the_truth(seeded, faults, chance):
    rng = np.random.default_rng(seeded)
    draws = np.c_[rng.binomial(seeded, chance, 20_000), rng.binomial(faults, chance, 20_000)]
    held = 0
    for (captured, found), times in zip(*np.unique(draws, axis=0, return_counts=True), strict=True):
        estimate = Tally(seeded, int(captured), int(found)).estimate()
        held += times * (estimate.remaining_low <= faults - found <= estimate.remaining_high)
    assert held / len(draws) >= 0.95


@pytest.mark.parametrize("interval", ["exact", "normal"])
def test_empty_counts_never_give_a_false_zero(interval):
    nothing = Tally(200, 0, 3).estimate(interval)
    assert nothing.remaining == nothing.remaining_high == math.inf
    for captured in (100, 200):
        none_found = Tally(200, captured, 0).estimate(interval)
        assert none_found.remaining == 0 < none_found.remaining_high


def test_the_markers_needed_give_the_margin_in_simulation():
    needed = markers_needed(found=100, capture_rate=0.5, margin=0.4)
    rng = np.random.default_rng(0)
    captured, found = rng.binomial(needed, 0.5, 20_000), rng.binomial(200, 0.5, 20_000)
    errors = np.log(found * (needed - captured) / captured / (200 - found))
    assert 1.96 * errors.std() == pytest.approx(0.4, rel=0.05)
    assert markers_needed(found=5, capture_rate=0.5, margin=0.4) is None


@pytest.mark.parametrize("counts", [(5, 6, 1), (-1, 0, 0), (5, 2, 1.5), (10**9, 1, 1)])
def test_impossible_counts_are_refused(counts):
    with pytest.raises(SeedbugError):
        Tally(*counts)


def estimate(project, seeded, captured, found, *more):
    return project.seedbug(
        "estimate", "--seeded", seeded, "--captured", captured, "--found", found, *more
    )


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ((52, 13, 21), "about 63, 95% interval 25 to 150"),
        ((52, 13, 21), "assumes that markers are as hard to catch as real faults"),
        ((50, 0, 2), "no estimate and no upper bound"),
        ((50, 20, 0), "it does not show that none is left"),
        ((49, 49, 0), "98.0% confidence"),
        ((50, 50, 3), "Harder ones may well remain"),
    ],
)
def test_the_command_says_what_the_counts_support(project, counts, words):
    assert words in estimate(project, *counts).words


def test_the_command_gives_null_for_no_finite_value(project):
    figures = estimate(project, 50, 0, 2, "--format", "json").json()["estimate"]
    assert figures["population"] is figures["remaining"] is figures["remaining_high"] is None


def test_the_command_names_impossible_counts(project):
    done = estimate(project, 5, 6, 1)
    assert (done.returncode, done.stdout) == (1, "")
    assert "6 markers cannot be captured when only 5 were seeded" in done.stderr
