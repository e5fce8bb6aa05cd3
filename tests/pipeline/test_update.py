"""Continuing a run, without Spark. test_storing.py covers the stored form."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from btm_spark import InputError
from btm_spark.studies.evaluation import evaluate_locally
from tests.pipeline.utility import (
    KEYS,
    assert_same,
    between,
    day,
    in_steps,
    notices,
    of_kind,
    run,
    series,
    simulated,
    with_wrong_shapes,
)


def up_to(readings, ends, method, meters=None):
    return in_steps([between(readings, *days) for days in pairwise([0, *ends])], meters, method)


@pytest.mark.parametrize("method", ["rgvp", "direct"])
@pytest.mark.parametrize("ends", [[68, 69, 72.5, 75], [20, 21, 68, 75]], ids=["settled", "young"])
def test_updates_equal_one_pass_with_the_same_library(method, ends):
    results, estimates = up_to(simulated().readings, ends, method)
    whole = run(method=method, library=results[0].library)
    assert_same(estimates, whole.estimates, tolerance=1e-6)
    assert_same(results[-1].groups, whole.groups, KEYS[:2], tolerance=1e-6)
    for ours, theirs in zip(results[-1].library["series"], whole.library["series"], strict=True):
        np.testing.assert_allclose(ours, theirs)


def test_an_update_works_on_the_open_days_alone():
    results, _ = up_to(simulated().readings, [70, 71], "rgvp-plus")
    assert results[-1]._output.prepared.span.clock.days == 8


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

    results, estimates = up_to(readings, list(range(70, 101)), "rgvp-plus", utility.meters)
    whole = run(readings, utility.meters, "rgvp-plus")
    # Not in the days around the drop: a full run knows of it from the start, and updates cannot.
    steady = pd.concat([between(truth, 0, 76), between(truth, 88, 100)])
    ours, theirs = (
        evaluate_locally(rows, utility.meters, steady, 60).levels["pv_mape_percent"]
        for rows in (estimates, whole.estimates)
    )
    assert (ours - theirs).max() < 1
    settled = [
        result.events[result.events["detected_at"] <= following.estimates["timestamp"].min()]
        for result, following in pairwise(results)
    ]
    events = pd.concat([*settled, results[-1].events]).query("group_id == @lateral")
    assert events["kind"].tolist() == ["capacity_drop"]
    assert abs(events["start"].iloc[0] - day(78)) <= pd.Timedelta(days=3)


def test_a_late_correction_replaces_its_reading_and_a_later_one_is_refused():
    readings, meter = simulated().readings, of_kind("no_pv").iloc[0]
    own = readings[readings["meter_id"] == meter["meter_id"]]
    late, too_late = (between(own, when, 75).head(1) for when in (66, 50))
    first = run(between(readings, 0, 70))
    changes = pd.concat([late, too_late]).eval("kwh = kwh + 10")
    updated = run(pd.concat([changes, between(readings, 70, 75)]), previous=first)
    before, after = (
        series(result, "transformer", meter["transformer_id"]) for result in (first, updated)
    )
    when = late["timestamp"].iloc[0]
    assert after.loc[when, "net_kw"] == pytest.approx(before.loc[when, "net_kw"] + 10)
    assert notices(updated)["late_readings"].count == 1


@pytest.mark.parametrize("method", ["rgvp", "rgvp-plus"])
def test_meters_join_and_leave(method):
    readings, meters = simulated().readings, simulated().meters
    leaving, joining = of_kind("no_pv").iloc[0], of_kind("net_pv").iloc[-1]
    first = run(between(readings, 0, 70), meters[meters["meter_id"] != joining["meter_id"]], method)
    later = between(readings, 70, 75)
    today = meters[meters["meter_id"] != leaving["meter_id"]]
    updated = run(later[later["meter_id"] != leaving["meter_id"]], today, method, first)

    for meter in (leaving, joining):
        before, after = (
            series(each, "transformer", meter["transformer_id"]) for each in (first, updated)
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
    assert series(updated, "transformer", joining["transformer_id"])["hidden_pv_kw"].max() > 0
    assert updated.meters[["joined", "left"]].notna().sum().tolist() == [1, 1]


@pytest.mark.parametrize("method", ["rgvp", "rgvp-plus"])
@pytest.mark.parametrize("scope", ["readings", "region", "lateral"])
def test_a_state_of_the_wrong_shape_stops_the_update(method, scope):
    readings = simulated().readings
    first = run(between(readings, 0, 70), method=method)
    parcels = first._output.tables.small.items
    for place, parcel in enumerate(parcels):
        if parcel.tag == "state":
            rows = with_wrong_shapes(parcel.value.to_pandas(), scope)
            parcels[place] = parcel._replace(
                value=pa.RecordBatch.from_pydict(rows.to_dict("list"), schema=parcel.value.schema)
            )
    with pytest.raises(InputError, match="the stored state is damaged"):
        run(between(readings, 70, 71), method=method, previous=first)


def test_one_row_dated_ahead_does_not_settle_the_days_before_it():
    readings = simulated().readings
    ahead = readings.head(3).assign(timestamp=day(85))
    updated = run(
        pd.concat([between(readings, 70, 71), ahead]), previous=run(between(readings, 0, 70))
    )
    assert updated.estimates["timestamp"].max() < day(71)
    assert notices(updated)["stray_dates"].count == 3
