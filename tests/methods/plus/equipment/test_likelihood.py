"""The likelihood of readings and bounds, against draws from its own model."""

import numpy as np
import pytest

from btm_spark.methods.plus.equipment import likelihood
from btm_spark.methods.plus.equipment.bounds import AT_LEAST, AT_MOST, EXACT, UNKNOWN
from btm_spark.methods.plus.fit.priors import CapacityPrior, from_neighbours
from btm_spark.methods.plus.tuning import TUNING

HEIGHTS = np.linspace(-2, 25, 271)
DAILY = np.array([[1.0], [0.01], [0.7]])


def scores(kind, heights=HEIGHTS):
    each = np.ones(len(heights))
    day = np.zeros(len(heights), np.int64)
    return likelihood.score(heights, day + kind, 0.02 * each, 2 * each, day, DAILY)


def test_a_bound_implies_the_mean_of_the_readings_that_it_allows():
    rng = np.random.default_rng(0)
    drawn = np.clip(
        np.round(rng.logistic(2, 0.7, 200_000)), 0, TUNING.hidden_demand.bins - 1
    ).astype(int)
    heights, widths = likelihood.bin_heights_and_widths()
    demand = heights[drawn] + rng.logistic(0, 0.55, len(drawn)) * np.hypot(0.1, widths[drawn])
    reading = demand + rng.normal(0, 0.02**0.5, len(drawn))
    bound = np.array([0.5])
    for kind, allowed in {AT_MOST: reading < 0.5, AT_LEAST: reading > 0.5}.items():
        assert scores(kind, bound).demand[0] == pytest.approx(demand[allowed].mean(), abs=0.02)
    assert scores(UNKNOWN, bound).demand[0] == pytest.approx(demand.mean(), abs=0.02)
    # At the true parameters the slopes average to zero, with or without censoring.
    exact = scores(EXACT, reading)
    for name in ("by_pv", "by_level", "by_spread"):
        censored = np.where(
            reading < 0.5, getattr(scores(AT_MOST, bound), name), getattr(exact, name)
        )
        assert [getattr(exact, name).mean(), censored.mean()] == pytest.approx([0, 0], abs=0.06)


def test_bounds_pull_one_way_and_an_unknown_reading_not_at_all():
    assert (scores(AT_MOST).by_pv >= 0).all() and (scores(AT_LEAST).by_pv <= 0).all()
    unknown = scores(UNKNOWN)
    assert np.abs([unknown.by_pv, unknown.by_level, unknown.by_spread]).max() < 1e-9


def test_a_prior_pulls_less_from_far_away_and_lets_a_system_fail():
    capacity = np.array([0.0, 4.0, 5.0, 6.0, 15.0])
    mean, variance = CapacityPrior(5, 0.15).about(capacity)
    pull = (mean - capacity) / variance
    assert np.sign(pull).tolist() == [1, 1, 0, -1, -1]
    assert pull[0] < pull[1] and -pull[4] < -pull[3]


def test_like_neighbours_give_a_narrower_prior_than_few_or_unlike_ones():
    like, few, unlike = (from_neighbours(kw) for kw in ([4, 5, 6] * 4, [5], [1, 5, 25] * 4))
    assert like.deviation < few.deviation < unlike.deviation
    assert unlike.kw == pytest.approx(5)
    assert from_neighbours([0.0]) is None
