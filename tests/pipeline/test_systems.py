"""The tables about single homes, on a simulated utility."""

import csv
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from btm_spark import disaggregate_pandas
from btm_spark.studies.simulation import Utility, simulate_locally
from tests.pipeline.utility import settled_until, updated

UTILITY = Utility(
    meters=80, days=130, hidden_pv_share=0.5, battery_share=0.15, expansion_share=0.05
)
PLACE = {"latitude": UTILITY.latitude, "longitude": UTILITY.longitude}
SETTINGS = {"timezone": UTILITY.timezone, "physical": PLACE}


@cache
def made():
    return simulate_locally(UTILITY)


@cache
def whole():
    return disaggregate_pandas(made().readings, made().meters, SETTINGS)


def roofs():
    return made().roofs.set_index("meter_id").loc[whole().systems["meter_id"]]


def test_every_hidden_system_is_listed_with_its_health_and_battery():
    systems = whole().systems.set_index("meter_id")
    assert set(systems.index) == set(made().truth["meter_id"])
    assert ((systems["status"] == "out") == ~roofs()["working"]).mean() > 0.95
    (unregistered,) = systems[systems["unregistered"]].itertuples()
    start = made().events.set_index("kind")["start"]["unregistered_pv"]
    assert abs((unregistered.pv_since - start.date()).days) <= 3
    assert np.isnan(unregistered.registered_kw)
    planted = made().planted.set_index("meter_id")["battery_kwh"].reindex(systems.index)
    assert (systems["has_battery"] == planted.notna()).mean() > 0.95
    assert (systems["battery_kwh"] / planted).median() == pytest.approx(1, abs=0.25)


def test_a_location_gives_each_roof():
    found, true = whole().systems.set_index("meter_id"), roofs()
    assert (found["tilt_degrees"] - true["tilt_degrees"]).abs().median() < 7
    assert (found["azimuth_degrees"] - true["azimuth_degrees"]).abs().median() < 10
    assert (found["dc_capacity_kw"] / true["dc_capacity_kw"] - 1).abs().median() < 0.08


def test_a_groups_event_names_its_meters_whatever_their_ids():
    def awkward(table):
        return table.assign(meter_id='a,"' + table["meter_id"])

    settings = {"timezone": UTILITY.timezone, "levels": ["meter", "lateral", "feeder"]}
    result = disaggregate_pandas(awkward(made().readings), awkward(made().meters), settings)
    drops = result.events[result.events["kind"] == "capacity_drop"]
    stopped = set('a,"' + roofs().index[~roofs()["working"]])
    homes = drops.loc[drops["level"] == "meter", "group_id"]
    assert homes.is_unique and set(homes) <= stopped and len(homes) > 0.8 * len(stopped)
    for level in ("lateral", "feeder"):
        (event,) = drops[drops["level"] == level].itertuples()
        (named,) = csv.reader([event.meter_ids])
        assert set(homes) <= set(named) <= stopped and event.meter_id == named[0]
    assert result.systems["tilt_degrees"].isna().all()


def test_an_update_keeps_the_register():
    readings = made().readings
    early = readings["timestamp"] < readings["timestamp"].max() - pd.Timedelta(days=12)
    first = disaggregate_pandas(readings[early], made().meters, SETTINGS)
    later = updated(first, readings[~early])
    once, twice = (each.systems.set_index("meter_id") for each in (whole(), later))
    for column in ["status", "unregistered", "out_since"]:
        pd.testing.assert_series_equal(twice[column], once[column])
    assert (twice["has_battery"] == once["has_battery"]).mean() > 0.95
    for column in ["capacity_kw", "dc_capacity_kw"]:
        assert (twice[column] / once[column] - 1).abs().quantile(0.9) < 0.03
    assert (later.system_days["date"].unique() >= settled_until(first).date()).sum() == 12 + 7
    assert not later.system_days.duplicated(["home_id", "date"]).any()
    assert len(whole().system_days) == len(once) * UTILITY.days


def test_a_method_that_fits_only_groups_lists_the_systems_without_sizes():
    systems = disaggregate_pandas(
        made().readings, made().meters, SETTINGS | {"method": "rgvp"}
    ).systems
    assert len(systems) == (made().meters["kind"] == "net_pv").sum()
    assert set(systems["status"]) == {"not_estimated"} and systems["capacity_kw"].isna().all()
    assert systems["registered_kw"].notna().all()


def test_a_size_from_winter_alone_is_uncertain_and_grows_in_spring():
    utility = Utility(meters=30, days=210, start=date(2024, 11, 10), latitude=50, events=False)
    utility = simulate_locally(utility)
    readings, settings = utility.readings, {"timezone": UTILITY.timezone}
    winter = readings["timestamp"] < pd.Timestamp("2025-01-20", tz="UTC")
    first = disaggregate_pandas(readings[winter], utility.meters, settings)
    later = updated(first, readings[~winter])
    true_kw = utility.truth.query("kwh > 0").groupby("meter_id")["kwh"].quantile(0.995)
    before, after = (each.systems.set_index("meter_id") for each in (first, later))
    assert before["reason"].str.contains("no sunny season").all()
    assert (before["capacity_high_kw"] > true_kw).mean() > 0.8
    assert (before["capacity_kw"] / true_kw).median() < 0.85
    assert (after["capacity_kw"] / true_kw).median() == pytest.approx(1, abs=0.08)
    assert (after["status"] == "ok").all()
