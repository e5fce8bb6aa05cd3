"""Feeds that run ahead, come late, stop for a region, or keep UTC's hours."""

import numpy as np
import pandas as pd
import pytest

from tests.pipeline.utility import (
    KEYS,
    assert_same,
    between,
    day,
    groups,
    in_steps,
    notices,
    run,
    settled_until,
    simulated,
)

NET = [*KEYS, "net_kw", "coverage"]


def network():
    return simulated(40, 120, gap_rate=0, events=False)


def days(first, end):
    return between(network().readings, first, end)


def two_regions():
    utility = simulated(
        40, 120, gap_rate=0, events=False, meters_per_feeder=20, meters_per_region=20
    )
    second = utility.meters.loc[utility.meters["region"] == "R02", "meter_id"]
    return utility, utility.readings["meter_id"].isin(second)


def test_one_meter_running_ahead_settles_nothing_and_its_readings_wait():
    early = days(81, 111)["meter_id"] == network().meters["meter_id"].iloc[0]
    ahead, rest = days(81, 111)[early], days(81, 111)[~early]
    results = in_steps([days(0, 80), pd.concat([days(80, 81), ahead]), rest], network().meters)
    assert results[1].estimates["timestamp"].max() < day(81)
    assert notices(results[1])["readings_ahead"].count == len(ahead)
    assert "late_readings" not in notices(results[2])
    assert_same(results[-1].estimates[NET], run(days(0, 111), network().meters).estimates[NET])


def test_the_backlog_of_an_outage_is_taken_after_its_newest_day():
    results = in_steps([days(0, 80), days(100, 101), days(80, 100)], network().meters)
    waiting, done = results[1:]
    assert settled_until(waiting) == day(80)
    assert notices(waiting)["days_awaited"].count == 14
    assert set(waiting.groups["status"]) == {"partial"}
    assert settled_until(done) == day(94)
    assert set(done.groups["status"]) <= {"ok", "no_hidden_pv"}
    assert_same(results[-1].estimates[NET], run(days(0, 101), network().meters).estimates[NET])


def test_days_that_never_come_settle_in_the_end():
    results = in_steps([days(0, 80), days(85, 100), days(100, 120)], network().meters, wait_days=20)
    assert [settled_until(each) for each in results[1:]] == [day(80), day(113)]
    assert set(results[-1].groups["status"]) == {"partial"}


def test_one_regions_backlog_is_awaited_too():
    utility, in_second = two_regions()
    readings, is_recent = utility.readings, utility.readings["timestamp"] >= day(80)
    batches = [
        readings[~is_recent],
        readings[is_recent & ~in_second],
        readings[is_recent & in_second],
    ]
    results = in_steps(batches, utility.meters)
    assert notices(results[1])["region_ends_early"].examples == ("R02 (2024-05-19)",)
    statuses = results[1].groups.groupby("region")["status"].agg(set)
    assert statuses["R02"] == {"partial"} and "partial" not in statuses["R01"]
    assert_same(results[-1].estimates[NET], run(readings, utility.meters).estimates[NET])
    assert "partial" not in set(results[2].groups["status"])


def test_a_region_that_starts_late_is_no_wave_of_new_houses():
    utility, in_second = two_regions()
    readings = utility.readings[~in_second | (utility.readings["timestamp"] >= day(30))]
    results = in_steps([between(readings, 0, 110), between(readings, 110, 120)], utility.meters)
    assert notices(results[0])["region_starts_late"].examples == ("R02 (2024-03-31)",)
    assert "meters_start_late" not in notices(results[0])
    for result in results:
        statuses = result.groups.groupby("region")["status"].agg(set)
        assert statuses["R02"] == {"partial"} and "partial" not in statuses["R01"]


@pytest.mark.parametrize(
    ("zone", "hours"), [("Australia/Adelaide", 8), ("Asia/Kathmandu", 12), ("America/St_Johns", -2)]
)
def test_readings_on_utc_hours_keep_their_peaks_in_any_zone(zone, hours):
    readings = network().readings
    moved = readings.assign(timestamp=readings["timestamp"] + pd.Timedelta(hours=hours))
    split = day(100) + pd.Timedelta(hours=hours)
    batches = [moved[moved["timestamp"] < split], moved[moved["timestamp"] >= split]]
    results = in_steps(batches, network().meters, "rgvp", timezone=zone)
    columns = ["peak_net_kw", "net_kwh", "peak_reverse_kw"]
    np.testing.assert_allclose(
        groups(results[-1])[columns], groups(run(readings, network().meters))[columns]
    )
    assert set(results[-1].estimates["timestamp"]) == set(moved["timestamp"])
    assert "readings_off_grid" not in notices(results[-1])


def test_meters_on_another_grid_than_the_rest_are_named():
    readings, odd = network().readings.copy(), network().meters["meter_id"].iloc[3]
    readings.loc[readings["meter_id"] == odd, "timestamp"] += pd.Timedelta(minutes=30)
    assert notices(run(readings, network().meters))["readings_off_grid"].examples == (odd,)
