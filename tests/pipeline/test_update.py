"""Continuing a stored run."""

import numpy as np
import pandas as pd
import pytest

from btm_spark import InputError, disaggregate_pandas, load_config, update
from btm_spark.studies.evaluation import evaluate_locally
from tests.pipeline.utility import (
    KEYS,
    assert_same,
    begun,
    between,
    contents,
    day,
    notices,
    of_kind,
    run,
    series,
    settings,
    simulated,
    up_to,
    updated,
)


@pytest.mark.parametrize("method", ["rgvp", "direct"])
@pytest.mark.parametrize("ends", [[68, 69, 72.5, 75], [20, 21, 68, 75]], ids=["settled", "young"])
def test_updates_equal_one_pass_with_the_same_library(method, ends):
    results = up_to(simulated().readings, ends, method)
    whole = run(method=method, library=results[0].library)
    assert_same(results[-1].estimates, whole.estimates, tolerance=1e-6)
    assert_same(results[-1].groups, whole.groups, KEYS[:2], tolerance=1e-6)
    for ours, theirs in zip(results[-1].library["series"], whole.library["series"], strict=True):
        np.testing.assert_allclose(ours, theirs)


def test_an_update_leaves_the_files_of_settled_days_alone():
    first = begun("rgvp-plus")
    later = updated(first, between(simulated().readings, 70, 71))
    before, after = (contents(each.folder) for each in (first, later))
    settled = [name for name in before if name.match("estimates/part-*")]
    assert settled and all(after[name] == before[name] for name in settled)
    new = [name for name in after.keys() - before.keys() if name.match("estimates/*")]
    times = pd.concat(pd.read_parquet(later.folder / name)["timestamp"] for name in new)
    assert times.nunique() == 8 * 24


def test_an_update_with_nothing_new_says_so_and_writes_nothing():
    again = updated(begun(), between(simulated().readings, 69, 70), simulated().meters)
    assert again.warnings[0].name == "nothing_new"
    assert contents(again.folder) == contents(begun().folder)


@pytest.mark.slow
def test_daily_updates_of_plus_stay_near_a_full_run_and_raise_each_event_once():
    utility = simulated(days=100, events=False)
    lateral = utility.meters["lateral_id"].iloc[0]
    members = utility.meters.loc[utility.meters["lateral_id"] == lateral, "meter_id"]
    truth = utility.truth.copy()
    lost = truth["kwh"] * 0.5 * (truth["meter_id"].isin(members) & (truth["timestamp"] >= day(78)))
    truth["kwh"] -= lost
    readings = utility.readings.merge(
        truth[["meter_id", "timestamp"]].assign(lost=lost), how="left"
    )
    readings["kwh"] += readings.pop("lost").fillna(0)

    results = up_to(readings, list(range(70, 101)), "rgvp-plus", utility.meters)
    whole = run(readings, utility.meters, "rgvp-plus")
    # Not in the days around the drop: a full run knows of it from the start, and updates cannot.
    steady = pd.concat([between(truth, 0, 76), between(truth, 88, 100)])
    ours, theirs = (
        evaluate_locally(rows, utility.meters, steady, 60).levels["pv_mape_percent"]
        for rows in (results[-1].estimates, whole.estimates)
    )
    assert (ours - theirs).max() < 1
    events = results[-1].events.query("group_id == @lateral")
    assert events["kind"].tolist() == ["capacity_drop"]
    assert abs(events["start"].iloc[0] - day(78)) <= pd.Timedelta(days=3)


def test_a_late_correction_replaces_its_reading_and_a_later_one_is_refused():
    readings, meter = simulated().readings, of_kind("no_pv").iloc[0]
    own = readings[readings["meter_id"] == meter["meter_id"]]
    late, too_late = (between(own, when, 75).head(1) for when in (66, 50))
    first = begun()
    changes = pd.concat([late, too_late]).eval("kwh = kwh + 10")
    result = updated(first, pd.concat([changes, between(readings, 70, 75)]))
    before, after = (
        series(each, "transformer", meter["transformer_id"]) for each in (first, result)
    )
    when = late["timestamp"].iloc[0]
    assert after.loc[when, "net_kw"] == pytest.approx(before.loc[when, "net_kw"] + 10)
    assert notices(result)["late_readings"].count == 1


@pytest.mark.parametrize("method", ["rgvp", "rgvp-plus"])
def test_meters_join_and_leave(method):
    readings, meters = simulated().readings, simulated().meters
    leaving, joining = of_kind("no_pv").iloc[0], of_kind("net_pv").iloc[-1]
    first = run(between(readings, 0, 70), meters[meters["meter_id"] != joining["meter_id"]], method)
    later = between(readings, 70, 75)
    today = meters[meters["meter_id"] != leaving["meter_id"]]
    result = updated(first, later[later["meter_id"] != leaving["meter_id"]], today)

    for meter in (leaving, joining):
        before, after = (
            series(each, "transformer", meter["transformer_id"]) for each in (first, result)
        )
        overlap = after.index[after.index < day(70)]
        np.testing.assert_allclose(after.loc[overlap, "net_kw"], before.loc[overlap, "net_kw"])
        members = today.loc[today["transformer_id"] == meter["transformer_id"], "meter_id"]
        own = later[later["meter_id"].isin(members) & (later["channel"] == "net")]
        complete = after[(after.index >= day(70)) & (after["coverage"] == 1)]
        assert len(complete) > 100
        np.testing.assert_allclose(
            complete["net_kw"], own.groupby("timestamp")["kwh"].sum()[complete.index], atol=1e-9
        )
    assert series(result, "transformer", joining["transformer_id"])["hidden_pv_kw"].max() > 0
    assert result.meters[["joined", "left"]].notna().sum().tolist() == [1, 1]


def test_one_row_dated_ahead_does_not_settle_the_days_before_it():
    readings = simulated().readings
    ahead = readings.head(3).assign(timestamp=day(85))
    result = updated(begun(), pd.concat([between(readings, 70, 71), ahead]))
    assert result.estimates["timestamp"].max() < day(71)
    assert notices(result)["stray_dates"].count == 3


def test_one_key_of_a_section_keeps_the_others(tmp_path):
    utility, place = simulated(), {"latitude": 39.0, "longitude": -94.6}
    utility.weather.to_csv(tmp_path / "weather.csv", index=False)
    stated = {"transformers": {"top_oil_rise_c": 45}, "readings": {"columns": {"value": "kwh"}}}
    first = disaggregate_pandas(
        between(utility.readings, 0, 20), utility.meters, settings(physical=place, **stated)
    )
    given = {
        "physical": {"weather": str(tmp_path / "weather.csv")},
        "transformers": {"ambient_c": 20},
        "readings": {"columns": {"meter_id": "meter_id"}},
    }
    later = updated(first, between(utility.readings, 20, 21), config=given)
    expected = settings(
        physical=place | given["physical"],
        transformers={"top_oil_rise_c": 45, "ambient_c": 20},
        readings={"columns": {"value": "kwh", "meter_id": "meter_id"}},
    )
    assert later.config.model_dump() == load_config(expected).model_dump()

    emptied = updated(later, between(utility.readings, 21, 22), config={"transformers": {}}).config
    assert (emptied.transformers.top_oil_rise_c, emptied.physical.latitude) == (55, 39)


def test_a_setting_that_shaped_the_state_cannot_change():
    with pytest.raises(InputError, match="another method"):
        updated(begun(), between(simulated().readings, 70, 71), config={"method": "direct"})


def test_a_mistyped_folder_is_refused_and_not_made(tmp_path):
    with pytest.raises(InputError, match="no complete run is stored here"):
        update(tmp_path / "typo", simulated().readings)
    assert not any(tmp_path.iterdir())
