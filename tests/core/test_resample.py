import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from btm_spark.core.clock import Clock
from btm_spark.core.intervals import reading_lengths
from btm_spark.core.readings import Readings, corrected, distinct
from btm_spark.core.resample import to_power

MINUTES = st.sampled_from([5, 15, 30, 60])


def power(minutes, kwh, clock):
    seconds = clock.day_start(clock.first_day) + 60 * np.asarray(minutes)
    readings = Readings(seconds, np.asarray(kwh, float))
    return to_power(readings, reading_lengths(readings), clock)


@given(MINUTES, MINUTES, st.sampled_from(["UTC", "Asia/Kathmandu", "Australia/Adelaide"]))
def test_energy_is_kept_at_any_pair_of_intervals(meter, analysis, zone):
    clock = Clock(19_000, 2, analysis, zone)
    kwh = np.random.default_rng(meter).normal(size=2880 // meter)
    kw = power(np.arange(0, 2880, meter), kwh, clock)
    np.testing.assert_allclose(
        kw.reshape(48, -1).mean(axis=1), kwh.reshape(48, -1).sum(axis=1), atol=1e-12
    )


@given(MINUTES, MINUTES)
def test_a_meter_may_change_its_interval(before, after):
    minutes = np.r_[np.arange(0, 1440, before), np.arange(1440, 2880, after)]
    kwh = 2 * np.diff(minutes, append=2880) / 60
    np.testing.assert_allclose(power(minutes, kwh, Clock(0, 2, 60, "UTC")), 2)


def test_a_missing_quarter_is_no_fall_and_a_mostly_missing_hour_is_unknown():
    minutes = np.setdiff1d(np.arange(0, 1440, 15), [615, 720, 735, 750])
    kw = power(minutes, np.full(len(minutes), 0.5), Clock(0, 1, 60, "UTC"))
    assert np.flatnonzero(np.isnan(kw)).tolist() == [12]
    np.testing.assert_allclose(np.delete(kw, 12), 2)


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [([0], 60), ([0, 30, 120], 30), (list(range(0, 30_000, 1440)), 1440), ([0, 15, 45, 60], 15)],
)
def test_the_interval_of_ragged_stamps(minutes, expected):
    assert set(reading_lengths(Readings(60 * np.array(minutes), np.ones(len(minutes))))) == {
        60 * expected
    }


def test_duplicates_count_once_and_contradictions_are_unknown():
    kept, contradicting = distinct(Readings(np.array([3, 1, 1, 2, 3]), np.array([7, 5, 5, 6, 8.0])))
    np.testing.assert_array_equal(kept.kwh, [5, 6, np.nan])
    assert sorted(contradicting.kwh) == [7, 8]


def test_a_correction_replaces_only_its_own_reading():
    old = Readings(np.array([1, 2, 3]), np.array([1.0, 2, 3]))
    merged, changed = corrected(old, Readings(np.array([2, 3, 4]), np.array([9.0, 3, 4])))
    assert (merged.kwh.tolist(), changed) == ([1, 9, 3, 4], 2)


@pytest.mark.parametrize("kwh_meanwhile", [1, 2], ids=["every other one lost", "hourly for a day"])
def test_regular_gaps_are_told_from_a_slower_interval(kwh_meanwhile):
    minutes = np.r_[np.arange(0, 1440, 30), np.arange(1440, 2880, 60), np.arange(2880, 4320, 30)]
    kwh = np.where((minutes >= 1440) & (minutes < 2880), kwh_meanwhile, 1)
    np.testing.assert_allclose(power(minutes, kwh, Clock(0, 3, 60, "UTC")), 2)
