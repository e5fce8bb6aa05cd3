"""Meters come, go and are exchanged. No energy is invented, and what was inferred is said."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from tests.pipeline.utility import (
    assert_same,
    between,
    day,
    groups,
    in_steps,
    notices,
    run,
    series,
    simulated,
)

ENERGIES = ["net_kwh", "pv_kwh", "native_kwh", "peak_net_kw", "hidden_capacity_kw", "meters"]


def network():
    return simulated(40, 120, gap_rate=0, events=False)


@cache
def plain(method="rgvp-plus"):
    return run(network().readings, network().meters, method)


def home(kind, number=0):
    return network().meters.query("kind == @kind").iloc[number]


def rows_of(meter, first=0, end=120):
    readings = network().readings
    return between(readings[readings["meter_id"] == meter["meter_id"]], first, end)


def exchanged(homes, at, gap_days=0.0):
    """The readings and the meters table, with those homes under new ids from day `at`."""
    readings, meters = network().readings.copy(), network().meters
    for meter in homes:
        readings.loc[rows_of(meter, at).index, "meter_id"] += "-new"
        readings = readings.drop(rows_of(meter, at, at + gap_days).index)
    new = pd.DataFrame(homes).assign(meter_id=lambda rows: rows["meter_id"] + "-new")
    return readings, pd.concat([meters, new], ignore_index=True)


def listed(result):
    return result.meters.set_index("meter_id")


@pytest.mark.parametrize("method", ["rgvp-plus", "rgvp"])
def test_an_exchanged_meter_counts_once_and_its_home_is_fitted_as_one(method):
    homes = [home("net_pv"), home("no_pv"), home("metered_pv")]
    result = run(*exchanged(homes, 50.5), method)
    np.testing.assert_allclose(groups(result)[ENERGIES], groups(plain(method))[ENERGIES], rtol=0.01)
    np.testing.assert_allclose(groups(result)["net_kwh"], groups(plain(method))["net_kwh"])
    assert groups(result)["status"].equals(groups(plain(method))["status"])
    assert result.events.empty
    old, new = (listed(result).loc[homes[0]["meter_id"] + end] for end in ("", "-new"))
    assert old["service_end"] == new["service_start"] == day(50.5)
    assert (old["end_reason"], new["replaces"]) == ("exchange", old.name)
    assert notices(result)["meters_exchanged"].count == 3
    assert result.record["counts"]["meters"]["out_of_service"] == 3


def test_a_whole_transformers_meters_are_exchanged_at_once_and_paired_by_their_days():
    meters = network().meters
    transformer = meters.query("kind == 'net_pv'")["transformer_id"].mode()[0]
    homes = [row for _, row in meters[meters["transformer_id"] == transformer].iterrows()]
    result = run(*exchanged(homes, 60, gap_days=2))
    row, before = groups(result).loc[transformer], groups(plain()).loc[transformer]
    assert row["hidden_capacity_kw"] == pytest.approx(before["hidden_capacity_kw"], rel=0.04)
    assert row["meters"] == len(homes) > 2
    lateral, whole = (groups(each, "lateral")["net_kwh"].sum() for each in (result, plain()))
    assert lateral == pytest.approx(whole, rel=0.003)


def test_an_exchange_after_a_long_gap_may_be_two_homes():
    meter = home("no_pv")
    row = groups(run(*exchanged([meter], 40, gap_days=10))).loc[meter["transformer_id"]]
    assert row["status"] == "uncertain"
    assert "taken as exchanged after a long gap" in row["reason"]


@pytest.mark.parametrize("old_stays_listed", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_an_exchange_in_nightly_updates_carries_the_fit_over(old_stays_listed):
    meter = home("net_pv")
    readings, today = exchanged([meter], 101.5)
    today.loc[today["meter_id"].str.endswith("-new"), ["kind", "pv_capacity_kw"]] = "", np.nan
    today = today if old_stays_listed else today[today["meter_id"] != meter["meter_id"]]
    ends = [0, 100, 101, 102, 103, 112, 120]
    batches = [
        [between(each, *days) for days in pairwise(ends)] for each in (readings, network().readings)
    ]
    results = in_steps(batches[0], [network().meters] * 2 + [today] * 4)
    ours, theirs = results[-1].estimates, in_steps(batches[1], network().meters)[-1].estimates
    columns = ["level", "group_id", "timestamp", "net_kw", "pv_kw", "coverage"]
    assert_same(ours[columns], theirs[columns], tolerance=1e-6)
    assert {groups(each).loc[meter["transformer_id"], "status"] for each in results} == {"ok"}


def test_a_new_house_has_neither_demand_nor_pv_before_it_is_connected():
    meter = home("net_pv")
    result = run(
        network().readings.drop(rows_of(meter, 0, 90).index),
        network().meters,
        "rgvp-plus",
        levels=["meter", "transformer"],
    )
    truth = between(network().truth.query("meter_id == @meter.meter_id"), 90, 120)["kwh"].sum()
    own = groups(result, "meter").loc[meter["meter_id"]]
    assert own["net_kwh"] == pytest.approx(rows_of(meter, 90)["kwh"].sum())
    assert own["pv_kwh"] == pytest.approx(truth, rel=0.1)
    assert own["filled_kwh"] == 0
    transformer = groups(result).loc[meter["transformer_id"]]
    assert (transformer["status"], transformer["coverage"]) == ("uncertain", 1)
    assert "taken for a new connection" in transformer["reason"]
    assert notices(result)["meters_start_late"].examples == (meter["meter_id"],)


def test_declared_dates_settle_what_the_readings_cannot():
    late, new, gone = home("no_pv", 0), home("no_pv", 5), home("no_pv", 10)
    lost = [rows_of(late, 0, 20), rows_of(new, 0, 40.5)]
    meters = network().meters.set_index("meter_id").assign(service_start="", service_end="")
    meters.loc[late["meter_id"], "service_start"] = "2001-01-01"
    meters.loc[new["meter_id"], "service_start"] = "2024-04-10"  # day 40
    meters.loc[gone["meter_id"], "service_end"] = (
        "2024-05-20T06:00Z"  # day 80, though it reports on
    )
    result = run(
        network().readings.drop(pd.concat(lost).index),
        meters.reset_index(),
        levels=["meter", "transformer"],
    )

    own = groups(result, "meter")
    assert own.loc[new["meter_id"], "net_kwh"] == pytest.approx(rows_of(new, 40.5)["kwh"].sum())
    assert own.loc[gone["meter_id"], "net_kwh"] == pytest.approx(rows_of(gone, 0, 80)["kwh"].sum())
    assert own.loc[[new["meter_id"], gone["meter_id"]], "status"].tolist() == [
        "no_hidden_pv",
        "removed",
    ]
    filled = series(result, "transformer", late["transformer_id"])["filled_kw"]
    assert filled[: day(20)].sum() == pytest.approx(lost[0]["kwh"].sum(), rel=0.3)
    assert len(result.rejected) == result.record["counts"]["readings"]["rejected"] == 40 * 24
    assert notices(result)["readings_outside_service"].examples == (gone["meter_id"],)
    assert "meters_start_late" not in notices(result)


@pytest.mark.parametrize(
    ("silent_days", "is_filled", "warning"),
    [(3, True, None), (20, True, "meters_overdue"), (50, False, "meters_fell_silent")],
)
def test_a_lost_feed_is_filled_for_a_month_at_most(silent_days, is_filled, warning):
    meter = home("no_pv")
    lost = rows_of(meter, 120 - silent_days)
    result = run(network().readings.drop(lost.index), network().meters)
    row, whole = (groups(each).loc[meter["transformer_id"]] for each in (result, plain()))
    assert row["filled_kwh"] == pytest.approx(is_filled * lost["kwh"].sum(), rel=0.4)
    assert row["net_kwh"] - row["filled_kwh"] == pytest.approx(whole["net_kwh"] - lost["kwh"].sum())
    assert row["status"] == ("partial" if warning else whole["status"])
    assert set(notices(result)) - set(notices(plain())) == {warning} - {None}


def test_a_pv_meter_that_reads_zero_has_no_data():
    meter, readings = home("net_pv"), network().readings.copy()
    readings.loc[rows_of(meter, 70).index, "kwh"] = 0.0
    as_missing = run(readings.drop(rows_of(meter, 70).index), network().meters)
    result = run(readings, network().meters)
    assert_same(result.estimates, as_missing.estimates)
    assert groups(result).loc[meter["transformer_id"], "status"] == "partial"
    assert notices(result)["pv_meter_reads_zero"].examples == (meter["meter_id"],)


@pytest.mark.slow
def test_zeros_stay_no_data_while_updates_move_past_them():
    meter, readings = home("net_pv"), network().readings.copy()
    readings.loc[rows_of(meter, 100, 104).index, "kwh"] = 0.0
    batches = [between(readings, 0, 102), *(between(readings, n, n + 1) for n in range(102, 113))]
    rows = in_steps(batches, network().meters, "rgvp", levels=["meter"])[-1].estimates
    own = rows[rows["group_id"] == meter["meter_id"]]
    assert (
        own.loc[own["coverage"] == 0, "timestamp"].tolist()
        == rows_of(meter, 100, 104)["timestamp"].tolist()
    )


def test_a_vacant_home_without_pv_may_read_zero():
    meter, readings = home("no_pv"), network().readings.copy()
    readings.loc[rows_of(meter, 70).index, "kwh"] = 0.0
    row = groups(run(readings, network().meters)).loc[meter["transformer_id"]]
    assert (row["coverage"], row["filled_kwh"]) == (1, 0)


@pytest.mark.parametrize("kind", ["no_pv", "net_pv"])
@pytest.mark.parametrize("nightly", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_daily_reads_keep_their_energy_and_make_no_peak(kind, nightly):
    meter = home(kind)
    hourly = rows_of(meter, 100, 112)
    daily = hourly.iloc[::24].assign(kwh=hourly["kwh"].to_numpy().reshape(-1, 24).sum(axis=1))
    readings = pd.concat([network().readings.drop(hourly.index), daily])
    ends = [0, *range(100, 114), 120] if nightly else [0, 120]
    batches = [between(readings, *days) for days in pairwise(ends)]
    results = in_steps(batches, network().meters, "rgvp")
    whole = groups(plain("rgvp")).loc[meter["transformer_id"]]
    rows = [groups(each).loc[meter["transformer_id"]] for each in results]
    assert rows[-1]["net_kwh"] == pytest.approx(whole["net_kwh"])
    assert max(row["peak_net_kw"] for row in rows) < 1.1 * whole["peak_net_kw"]
    assert any("long_readings" in notices(each) for each in results)
