"""The job's logic. It runs without Spark here; test_spark.py shows that Spark gives the same."""

import numpy as np
import pandas as pd
import pytest

from btm_spark import InputError, disaggregate_pandas
from btm_spark.engine import totals
from btm_spark.methods import plus
from btm_spark.pipeline.prepare import plan
from btm_spark.studies.evaluation import evaluate_locally
from tests.pipeline.utility import (
    ZONE,
    assert_same,
    baseline,
    between,
    day,
    notices,
    of_kind,
    run,
    series,
    settings,
    simulated,
)

METHODS = ["rgvp", "rgvp-plus"]


def lateral_error(result):
    utility = simulated()
    levels = evaluate_locally(result.estimates, utility.meters, utility.truth, 60).levels
    return levels.set_index("level").loc["lateral", "pv_mape_percent"]


def test_every_method_recovers_the_hidden_pv_and_plus_does_best():
    utility = simulated()
    site = {"physical": {"latitude": 39.0, "longitude": -94.6}}
    physical = disaggregate_pandas(
        utility.readings, utility.meters, settings("physical", **site), weather=utility.weather
    )
    others = [lateral_error(result) for result in (baseline(), baseline("direct"), physical)]
    assert lateral_error(baseline("rgvp-plus")) < min(others)
    assert max(others) < 40


def test_net_is_the_sum_of_the_meters_and_native_adds_the_pv():
    utility = simulated()
    transformer = of_kind("metered_pv")["transformer_id"].iloc[0]
    members = utility.meters.loc[utility.meters["transformer_id"] == transformer, "meter_id"]
    own = utility.readings[utility.readings["meter_id"].isin(members)]
    sums = own.pivot_table("kwh", "timestamp", "channel", "sum", observed=True)
    rows = series(baseline(), "transformer", transformer)
    assert len(rows) == 75 * 24
    rows = rows[rows["coverage"] == 1]
    np.testing.assert_allclose(rows["net_kw"], sums.loc[rows.index, "net"], atol=1e-9)
    metered = rows["pv_kw"] - rows["hidden_pv_kw"]
    assert np.isclose(metered, sums.loc[rows.index, "generation"]).mean() > 0.98  # but for gaps
    np.testing.assert_allclose(rows["native_kw"], rows["net_kw"] + rows["pv_kw"])


def test_plus_adds_up_from_meters_to_the_feeder_and_obeys_physics():
    rows = run(method="rgvp-plus", levels=["meter", "transformer", "lateral", "feeder"]).estimates
    totals = rows.pivot_table("pv_kw", "timestamp", "level", "sum")
    np.testing.assert_allclose(totals, totals[["feeder"]].to_numpy().repeat(4, axis=1), atol=1e-9)
    assert not (rows["hidden_pv_low_kw"] > rows["hidden_pv_kw"]).any()
    assert not (rows["hidden_pv_high_kw"] < rows["hidden_pv_kw"]).any()
    assert not (rows["native_kw"] < -1e-9)[(rows["level"] == "meter")].any()
    night = rows["timestamp"].dt.tz_convert(ZONE).dt.hour.isin([23, 0, 1, 2, 3])
    assert (rows.loc[night, "pv_kw"] == 0).all()


def test_plus_does_not_depend_on_the_unit():
    readings, meters = simulated().readings, simulated().meters
    meters = meters.assign(pv_capacity_kw=1000 * meters["pv_capacity_kw"])
    readings = readings.assign(kwh=1000 * readings["kwh"])
    scaled = run(readings, meters, "rgvp-plus", checks={"enabled": False}).estimates
    scaled[scaled.filter(like="_kw").columns] /= 1000
    assert_same(scaled, baseline("rgvp-plus").estimates, tolerance=1e-6)


def test_a_backwards_generation_meter_gives_no_negative_pv():
    readings = simulated().readings
    backwards = readings["meter_id"] == of_kind("metered_pv")["meter_id"].iloc[0]
    backwards &= readings["channel"] == "generation"
    result = run(
        readings.assign(kwh=readings["kwh"].mask(backwards, -readings["kwh"])), None, "rgvp-plus"
    )
    assert result.estimates["pv_kw"].min() == 0
    assert lateral_error(result) < lateral_error(baseline("rgvp-plus")) + 3


@pytest.mark.parametrize("method", METHODS)
def test_row_order_and_duplicates_change_nothing(method):
    readings = simulated().readings
    messy = pd.concat([readings, readings.iloc[::7]]).sample(frac=1, random_state=0)
    result = run(messy, simulated().meters.iloc[::-1], method)
    assert_same(result.estimates, baseline(method).estimates, tolerance=1e-12)
    assert result.record["counts"]["readings"]["duplicate"] == len(readings.iloc[::7])


@pytest.mark.parametrize("method", METHODS)
def test_the_size_of_blocks_changes_nothing(monkeypatch, method):
    """With many blocks, the feeder and the library are summed over several rounds."""
    meters = simulated().meters
    meters = meters.assign(lateral_id="L" + meters["transformer_id"])
    whole = run(meters=meters, method=method)
    monkeypatch.setattr(plan, "BLOCK_METERS", 1)
    monkeypatch.setattr(totals, "_FAN_IN", 3)
    split = run(meters=meters, method=method)
    assert split._tables._output.prepared.plan.shared_places > 9
    assert_same(split.estimates, whole.estimates)
    assert_same(split.groups, whole.groups, ["level", "group_id"])


def test_mixed_intervals_give_the_same_hours():
    readings = simulated().readings
    parts = pd.factorize(readings["meter_id"])[0] % 4
    pieces = [
        rows.assign(
            kwh=rows["kwh"] / count, timestamp=rows["timestamp"] + pd.Timedelta(hours=1) * i / count
        )
        for part, count in enumerate([1, 2, 4, 12])
        for rows in [readings[parts == part]]
        for i in range(count)
    ]
    assert_same(run(pd.concat(pieces)).estimates, baseline().estimates, tolerance=1e-6)


def test_a_finer_analysis_interval_keeps_the_energy():
    fine = run(interval_hours=0.25)
    assert len(fine.estimates) == 4 * len(baseline().estimates)
    np.testing.assert_allclose(fine.groups["net_kwh"], baseline().groups["net_kwh"], rtol=0.01)


def test_a_missing_meter_is_no_fall_in_demand():
    readings, meter = simulated().readings, of_kind("no_pv").iloc[0]
    lost = between(readings[readings["meter_id"] == meter["meter_id"]], 30, 36)
    before, after = (
        series(result, "transformer", meter["transformer_id"]).loc[lost["timestamp"]]
        for result in (baseline(), run(readings.drop(lost.index)))
    )
    assert abs(after["net_kw"].sum() - before["net_kw"].sum()) < 0.3 * lost["kwh"].sum()
    assert (after["coverage"] < before["coverage"]).all()


@pytest.mark.parametrize("method", METHODS)
def test_days_with_no_readings_are_null(method):
    readings = simulated().readings
    rows = run(readings.drop(between(readings, 30, 33).index), method=method).estimates
    blank = between(rows, 30, 33)
    assert blank[["net_kw", "native_kw"]].isna().all(axis=None)
    assert (blank["coverage"] == 0).all()
    assert between(rows, 33, 75)["hidden_pv_kw"].notna().mean() > 0.99


def test_bad_rows_are_counted_and_the_counts_add_up():
    readings = simulated().readings
    one = readings.iloc[[5000]]
    extra = [
        one.assign(kwh=99.0),
        one.assign(kwh=np.nan),
        one.assign(meter_id=None),
        one.assign(meter_id="stranger"),
        one.assign(channel="reactive"),
        one.assign(timestamp=pd.Timestamp("1970-01-01", tz="UTC")),
        one.assign(timestamp=pd.Timestamp("2200-01-01", tz="UTC")),
    ]
    result = run(pd.concat([readings, *extra]))
    counts = result.record["counts"]["readings"]
    assert (counts["used"], counts["unlisted"], counts["rejected"]) == (len(readings) - 1, 1, 7)
    assert len(result.estimates) == len(baseline().estimates)
    assert len(result.rejected) == 7
    assert notices(result)["unlisted_meters"].examples == ("stranger",)
    assert notices(result)["stray_dates"].count == 2


@pytest.mark.parametrize("method", METHODS)
def test_groups_that_cannot_be_estimated_say_why(method):
    utility = simulated()
    new = pd.DataFrame(
        {"meter_id": ["silent", "brief", "far"], "region": ["", "", "elsewhere"], "kind": "net_pv"}
    )
    new = new.assign(transformer_id=new["meter_id"], lateral_id="new")
    source = utility.readings[utility.readings["meter_id"] == of_kind("no_pv")["meter_id"].iloc[0]]
    readings = [
        utility.readings,
        source.head(5).assign(meter_id="brief"),
        source.assign(meter_id="far"),
    ]
    result = run(pd.concat(readings), pd.concat([utility.meters, new]), method)
    groups = result.groups.set_index("group_id")
    assert groups.loc[new["meter_id"], "status"].tolist() == ["no_readings", *["not_estimated"] * 2]
    assert "no usable metered PV" in groups.loc["far", "reason"]
    assert series(result, "transformer", "far")["hidden_pv_kw"].isna().all()
    assert notices(result)["meters_without_readings"].examples == ("silent",)
    assert (groups["status"] == "ok").sum() == (baseline(method).groups["status"] == "ok").sum()


def test_a_failing_fit_does_not_fail_the_job(monkeypatch):
    meters, real = simulated().meters, plus.estimate_section
    unlucky = of_kind("net_pv").iloc[0]

    def failing(section, *arguments):
        if unlucky["meter_id"] in section.meter_ids:
            raise np.linalg.LinAlgError("singular")
        return real(section, *arguments)

    monkeypatch.setattr(plus, "estimate_section", failing)
    result = run(
        meters=meters.assign(lateral_id="L" + meters["transformer_id"]), method="rgvp-plus"
    )
    status = result.groups.set_index("group_id")["status"]
    assert status[[unlucky["transformer_id"], unlucky["feeder_id"]]].tolist() == [
        "not_estimated",
        "partial",
    ]


def test_a_mistyped_key_is_no_failed_fit(monkeypatch):
    monkeypatch.setattr(plus, "estimate_section", lambda *_: {}["mistyped"])
    with pytest.raises(KeyError, match="mistyped"):
        run(method="rgvp-plus")


def test_a_stated_interval_outranks_the_spacing_of_the_stamps():
    """Every other half-hour is lost, so the stamps alone show an hourly meter."""
    readings = simulated().readings
    halves = readings.assign(kwh=readings["kwh"] / 2, interval_minutes=30)
    ours, theirs = (each.estimates.drop(columns="filled_kw") for each in (run(halves), baseline()))
    assert_same(ours, theirs, tolerance=1e-6)


def test_blank_kinds_are_inferred():
    meters = simulated(events=False).meters
    result = run(simulated(events=False).readings, meters.assign(kind="", pv_capacity_kw=np.nan))
    inferred = result.meters.set_index("meter_id").loc[meters["meter_id"], "kind"]
    assert inferred.tolist() == meters["kind"].tolist()


def test_unregistered_pv_is_reported_and_leaves_the_library():
    result, planted = baseline("rgvp-plus"), simulated().events
    found = result.events[result.events["kind"] == "unregistered_pv"]
    (home,) = found.loc[found["level"] == "meter", "group_id"]
    assert set(found["meter_id"]) == {home}
    assert set(found["group_id"]) - {home} == set(
        planted.loc[planted["kind"] == "unregistered_pv", "group_id"]
    )
    assert not set(found["meter_id"]) & set(np.concatenate(result.library["members"].tolist()))


def test_without_metered_pv_only_plus_goes_on():
    readings = simulated().readings.query("channel == 'net'")
    with pytest.raises(InputError, match="no metered PV"):
        run(readings)
    result = run(readings, method="rgvp-plus")
    assert "solar_from_exports" in set(result.groups["status"])
    assert "metered_pv_without_generation" in notices(result)


@pytest.mark.parametrize("method", METHODS)
def test_two_weeks_one_metered_system_and_no_plain_meter(method):
    meters = pd.concat([of_kind("net_pv"), of_kind("metered_pv").head(1)])
    result = run(between(simulated().readings, 0, 14), meters, method)
    assert "no_demand_exemplar" in notices(result)
    assert lateral_error(result) < 50


@pytest.mark.parametrize("method", METHODS)
def test_a_library_serves_a_run_that_lacks_its_members(method):
    result = run(meters=of_kind("net_pv"), method=method, library=baseline(method).library)
    if method == "rgvp":
        np.testing.assert_allclose(lateral_error(result), lateral_error(baseline()), atol=0.01)
    assert set(result.groups["status"]) == {"ok"}


@pytest.mark.parametrize("method", METHODS)
def test_the_trace_explains_the_estimates(method):
    trace = run(method=method, trace=True).trace.query("level == 'lateral'")
    np.testing.assert_allclose(np.stack(trace["solar_weights"]).sum(axis=1), 1)
    assert trace["beta"].median() > 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.head(0), "there are no readings"),
        (
            lambda rows: rows.assign(meter_id="x" + rows["meter_id"].astype(str)),
            "none of its meters",
        ),
        (lambda rows: rows.assign(channel="kvarh"), "no row has"),
        (lambda rows: rows[rows["timestamp"].dt.hour == 6], "not daily or monthly totals"),
        (
            lambda rows: rows.assign(meter_id=rows["meter_id"].mask(rows.index % 5 == 0)),
            "max_rejected_share",
        ),
    ],
)
def test_unusable_input_is_refused_with_the_reason(change, message):
    with pytest.raises(InputError, match=message):
        run(change(simulated().readings))


def test_too_long_a_span_is_refused_before_any_array_is_made():
    readings = simulated().readings
    later = readings.assign(timestamp=readings["timestamp"] + (day(1000) - day(0)))
    with pytest.raises(InputError, match="the limit is"):
        run(pd.concat([readings, later]), interval_hours=0.083)
