import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from btm_spark.core.clock import Clock
from btm_spark.core.intervals import reading_lengths
from btm_spark.core.readings import Readings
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


@pytest.mark.parametrize("kwh_meanwhile", [1, 2], ids=["every other one lost", "hourly for a day"])
def test_regular_gaps_are_told_from_a_slower_interval(kwh_meanwhile):
    minutes = np.r_[np.arange(0, 1440, 30), np.arange(1440, 2880, 60), np.arange(2880, 4320, 30)]
    kwh = np.where((minutes >= 1440) & (minutes < 2880), kwh_meanwhile, 1)
    np.testing.assert_allclose(power(minutes, kwh, Clock(0, 3, 60, "UTC")), 2)
