"""Each planted fault gets its kind, and mending it gives the sound readings back."""

import numpy as np
import pytest

from btm_spark.checks.sequence import check_meters
from btm_spark.config.checks import MeterRule
from btm_spark.core.clock import day_to_date
from tests.checks.street import CLOCK, HOURS, changed, checked, one, outcomes, series_of, street

KINDS = ["home", "solar", "generation"]
LATER = HOURS >= 24 * 130 + 15
PERIODS = {
    "throughout": HOURS >= 0,
    "from a day on": LATER,
    "for a while": LATER & (HOURS < 24 * 150 + 9),
}
SUMMER = (CLOCK.wall_slot - HOURS) % 24


def assert_mended(result, kind, but_hours=0):
    wrong = ~np.isclose(result.series.kw, one(kind).kw, rtol=1e-6)
    assert wrong.sum() <= but_hours


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", [999999, -9999, 65.535, -65.535, 4294967.295, 99.99])
def test_a_placeholder_becomes_a_gap(kind, value):
    result = checked(kind, changed(one(kind).kw, [999, 1000, 5000], value))
    assert outcomes(result) == [("placeholder", "set_aside")] * 2
    assert np.flatnonzero(np.isnan(result.series.kw)).tolist() == [999, 1000, 5000]


def test_a_placeholder_of_its_own_is_known_by_its_repeats():
    result = checked("home", changed(one("home").kw, slice(None, None, 200), 8765.0))
    assert set(outcomes(result)) == {("placeholder", "set_aside")}
    assert np.nanmax(result.series.kw) < 20


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", [81.3, -47.1, 123456.0])
def test_a_spike_becomes_a_gap(kind, value):
    result = checked(kind, changed(one(kind).kw, 1000, value))
    assert outcomes(result) == [("spike", "set_aside")]
    assert_mended(result, kind, but_hours=1)


def test_a_long_surge_is_doubted_unless_a_rating_decides():
    kw = changed(one("home").kw, slice(1000, 1009), np.linspace(140, 150, 9))
    (fault,) = checked("home", kw).faults
    assert (fault.action, fault.doubtful_peak_kw) == ("none", 150)
    assert outcomes(checked("home", kw, rating_kva=25)) == [("spike", "set_aside")]
    assert outcomes(checked("home", kw, rating_kva=300)) == []


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("period", PERIODS)
def test_wh_are_divided(kind, period):
    result = checked(kind, one(kind).kw * np.where(PERIODS[period], 1000, 1))
    assert outcomes(result) == [("wrong_scale", "repaired")]
    assert_mended(result, kind, but_hours=1)


@pytest.mark.parametrize("kind", ["home", "solar"])
@pytest.mark.parametrize("factor", [40, 12, 1 / 40])
def test_a_new_multiplier_is_told_by_the_steps_in_which_it_counts(kind, factor):
    result = checked(kind, one(kind).kw * np.where(LATER, factor, 1))
    assert outcomes(result) == [("wrong_scale", "repaired")]
    assert_mended(result, kind, but_hours=2)


def test_wh_that_begin_with_an_empty_house():
    standby = np.random.default_rng(0).uniform(0.03, 0.05, len(HOURS)).round(3)
    kw = np.where(HOURS < 24 * 60, standby, one("home").kw)
    np.testing.assert_allclose(checked("home", 1000 * kw).series.kw, kw)


def test_a_holiday_does_not_end_a_multiplier():
    kw = changed(one("home").kw, slice(24 * 150, 24 * 160), one("home").kw[:240].round(1) / 20)
    result = checked("home", kw * np.where(LATER, 40, 1))
    assert (~np.isclose(result.series.kw, kw)).sum() <= 2


def test_a_multiplier_that_was_mended_is_wrong_before():
    result = checked("home", one("home").kw * np.where(LATER, 1, 40))
    assert outcomes(result) == [("wrong_scale", "repaired")]
    assert_mended(result, "home", but_hours=2)


def test_a_multiplier_of_unknown_size_is_set_aside():
    result = checked("solar", (one("solar").kw * np.where(LATER, 37.77, 1)).round(3))
    assert outcomes(result) == [("wrong_scale", "set_aside")]
    assert (np.isnan(result.series.kw) != LATER).sum() <= 2


def test_a_multiplier_that_came_with_a_new_id():
    kw = one("home").kw
    old = series_of(np.where(LATER, np.nan, kw), meter_id="old", transformer_id="T")
    new = series_of(np.where(LATER, 40 * kw, np.nan), meter_id="new", transformer_id="T")
    before, after = check_meters([old, new], {})
    assert (outcomes(before), outcomes(after)) == ([], [("wrong_scale", "repaired")])
    np.testing.assert_allclose(after.series.kw[LATER], kw[LATER])


def test_mwh_are_multiplied():
    assert_mended(checked("home", one("home").kw / 1000), "home")


def test_register_readings_are_doubted():
    faults = checked("home", 20_000 + np.cumsum(one("home").kw)).faults
    assert [(each.kind, each.action) for each in faults if each.doubt] == [("wrong_scale", "none")]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("period", PERIODS)
def test_a_reversed_meter_is_turned_round(kind, period):
    result = checked(kind, one(kind).kw * np.where(PERIODS[period], -1, 1))
    assert outcomes(result) == [("reversed", "repaired")]
    assert_mended(result, kind, but_hours=6)


@pytest.mark.parametrize("kind", ["solar", "generation"])
@pytest.mark.parametrize("late", [1, 2, -3, 6, 12])
def test_a_clock_is_moved(kind, late):
    result = checked(kind, np.roll(one(kind).kw, late))
    assert [(each.kind, each.late_hours) for each in result.faults] == [("wrong_clock", late)]
    assert_mended(result, kind, but_hours=abs(late))


def test_a_clock_that_jumps_is_moved_from_about_then():
    kw = one("solar").kw
    (fault,) = checked("solar", np.where(LATER, np.roll(kw, 3), kw)).faults
    assert fault.late_hours == 3
    assert abs(fault.start // 24 - CLOCK.first_day - 130) <= 5


@pytest.mark.parametrize("kind", ["solar", "generation"])
@pytest.mark.parametrize("way", [1, -1])
def test_a_clock_that_follows_summer_time(kind, way):
    result = checked(kind, one(kind).kw[np.clip(HOURS - way * SUMMER, 0, HOURS[-1])])
    (fault,) = result.faults
    assert (fault.kind, fault.late_hours) == ("wrong_clock", way)
    assert np.mean(np.isclose(result.series.kw, one(kind).kw)) > 0.95


def test_a_wrong_clock_without_neighbours_is_doubted():
    (result,) = check_meters([series_of(np.roll(one("generation").kw, 8), is_net=False)], {})
    assert outcomes(result) == [("wrong_clock", "none")] and result.faults[0].doubt


def test_the_one_right_clock_is_not_moved_to_the_others():
    right = one("solar")
    wrong = [
        series_of(np.roll(each.kw, 7), each.is_net, **each.meter._asdict()) for each in street()
    ]
    others = [each for each in wrong if each.meter != right.meter]
    assert outcomes(check_meters([right, *others], {})[0]) == []


@pytest.mark.parametrize("period", PERIODS)
def test_a_second_id_is_dropped(period):
    home = one("home")
    copy = series_of(np.where(PERIODS[period], home.kw, np.nan), meter_id="0" + home.meter.meter_id)
    dropped, *others = check_meters([copy, *street()], {})
    assert outcomes(dropped) == [("duplicate", "repaired")] and np.isnan(dropped.series.kw).all()
    (kept,) = (each for each in others if each.faults)
    assert kept.series is home and copy.meter.meter_id in kept.faults[0].detail


def test_a_meter_that_is_given_another_s_readings_has_a_gap():
    other = np.where(LATER, one("home").kw, np.roll(one("home").kw, 48))
    result = check_meters([series_of(other, meter_id="a longer id"), *street()], {})[0]
    assert outcomes(result) == [("duplicate", "set_aside")] and not result.faults[0].is_absent


@pytest.mark.parametrize("kind", KINDS)
def test_a_stuck_value_becomes_a_gap(kind):
    result = checked(kind, changed(one(kind).kw, slice(1000, 1050), 1.234))
    assert outcomes(result) == [("stuck", "set_aside")]
    assert np.isnan(result.series.kw).sum() == 50


@pytest.mark.parametrize(
    ("kind", "hours", "after", "action"),
    [
        ("solar", slice(1000, 1100), 1, "set_aside"),
        ("home", slice(24 * 5, 24 * 7), 1, "set_aside"),
        ("home", slice(1000, 1300), 25, "set_aside"),
        ("home", slice(1000, 1300), 1, "none"),
    ],
    ids=["with PV", "whole days", "then a catch-up", "an empty house"],
)
def test_zeros(kind, hours, after, action):
    kw = changed(one(kind).kw, hours, 0)
    kw[hours.stop : hours.stop + 24] *= after
    result = checked(kind, kw)
    assert outcomes(result) == [("zeros", action)]
    assert np.nanmax(result.series.kw) < 20


@pytest.mark.parametrize(
    ("rule", "outcome"),
    [
        ({"accept": True}, ("wrong_scale", "none")),
        ({"accept": ["wrong_scale"]}, ("wrong_scale", "none")),
        ({"accept": ["spike"]}, ("wrong_scale", "repaired")),
        ({"factor": 0.002}, ("wrong_scale", "repaired")),
        ({"set_aside": True}, ("distrusted", "set_aside")),
    ],
)
def test_the_user_overrules_a_finding(rule, outcome):
    kw = 1000 * one("home").kw
    result = checked("home", kw, MeterRule(**rule))
    assert outcomes(result) == [outcome]
    factor = {"none": 1, "repaired": rule.get("factor", 0.001), "set_aside": np.nan}[outcome[1]]
    np.testing.assert_allclose(result.series.kw, factor * kw)


def test_the_user_mends_what_no_check_can_see():
    day = day_to_date(CLOCK.first_day + 100)
    kw, is_wrong = one("home").kw, HOURS // 24 == 100
    result = checked(
        "home", kw * np.where(is_wrong, 2, 1), MeterRule(factor=0.5, start=day, end=day)
    )
    assert_mended(result, "home")
