"""Readings that are flagged as estimated count towards energy, and are no evidence about PV."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import btm_spark
from btm_spark.cli import main
from tests.pipeline.utility import (
    KEYS,
    ZONE,
    assert_same,
    between,
    day,
    from_spark,
    groups,
    in_steps,
    notices,
    run,
    series,
    settings,
    simulated,
    updated,
)

PV = [*KEYS, "hidden_pv_kw"]


def network():
    return simulated(20, 40, gap_rate=0, events=False)


def one(kind):
    meters = network().meters
    return meters[meters["kind"] == kind].iloc[0]


def flagged(kwh, first=24, end=28, kinds=("net_pv", "no_pv")):
    """A meter of each kind has this estimate in place of its readings on those days."""
    rows = network().readings
    own = rows["meter_id"].isin([one(kind)["meter_id"] for kind in kinds])
    estimated = own & (rows["timestamp"] >= day(first)) & (rows["timestamp"] < day(end))
    return rows.assign(kwh=rows["kwh"].mask(estimated, kwh), estimated=estimated)


@cache
def with_estimates():
    return run(flagged(2.0), network().meters, "rgvp-plus", levels=["meter", "transformer"])


def test_estimates_keep_their_energy_and_leave_no_gap():
    result, meter = with_estimates(), one("net_pv")["meter_id"]
    rows = series(result, "meter", meter)
    np.testing.assert_allclose(rows.loc[day(24) : day(27), "net_kw"], 2.0)
    assert (rows["coverage"] == 1).all()
    assert groups(result, "meter").loc[meter, "coverage"] == 1
    assert notices(result)["estimated_readings"].count == 2


def test_pv_is_that_of_a_gap_whatever_the_estimates_say():
    def pv(result):
        return series(result, "transformer", one("net_pv")["transformer_id"])["hidden_pv_kw"]

    def rerun(rows):
        return run(rows, network().meters, "rgvp-plus", levels=["meter", "transformer"])

    rows, meter = flagged(2 * network().readings["kwh"]), one("net_pv")["meter_id"]
    assert_same(with_estimates().estimates[PV], rerun(rows).estimates[PV])
    gap = rerun(rows[~rows["estimated"]])
    outside = series(gap, "meter", meter)["hidden_pv_kw"].dropna()
    np.testing.assert_allclose(
        series(with_estimates(), "meter", meter)["hidden_pv_kw"][outside.index], outside, atol=1e-6
    )
    believed = rerun(rows.drop(columns="estimated"))
    assert (pv(believed) - pv(with_estimates())).abs().max() > 0.1


def test_a_meter_with_only_estimates_has_energy_but_no_pv():
    meters = network().meters
    result = run(flagged(2.0, 0, 99), meters, "direct", levels=["meter"])
    found = groups(result, "meter")
    assert found.loc[one("net_pv")["meter_id"], "status"] == "not_estimated"
    assert found.loc[one("no_pv")["meter_id"], "status"] == "uncertain"
    np.testing.assert_allclose(series(result, "meter", one("no_pv")["meter_id"])["net_kw"], 2.0)


def test_estimated_exports_do_not_make_a_meter_solar():
    meters = network().meters.drop(columns=["kind", "pv_capacity_kw"], errors="ignore")
    rows = flagged(-3.0, kinds=["no_pv"])

    def kind(readings):
        unchecked = settings("direct", checks={"enabled": False})  # or it would pass for stuck
        found = btm_spark.disaggregate_pandas(readings, meters, unchecked).meters
        return found.set_index("meter_id").loc[one("no_pv")["meter_id"], "kind"]

    assert (kind(rows), kind(rows.drop(columns="estimated"))) == ("no_pv", "net_pv")


def test_updates_remember_the_flags_and_take_the_measured_values():
    rows, meters = flagged(2.0, 20, 35), network().meters
    halves = [between(rows, 0, 34), between(rows, 34, 40)]
    first, stepped = in_steps(halves, meters)
    assert_same(stepped.estimates, run(rows, meters, "rgvp-plus").estimates, tolerance=1e-5)

    measured = between(network().readings, 33, 40)
    late = updated(first, measured).estimates
    whole = run(pd.concat([between(rows, 0, 33), measured]), meters, "rgvp-plus").estimates
    assert_same(late, whole, tolerance=1e-5)


@pytest.fixture
def ingested(tmp_path, capsys):
    rows = flagged(2.0)
    export = rows.assign(quality=np.where(rows["estimated"], "E", "A")).drop(columns="estimated")
    export.to_csv(tmp_path / "export.csv", index=False)
    arguments = ["--readings", tmp_path / "export.csv", "--output", tmp_path / "clean"]
    main(["ingest", *map(str, arguments), "--timezone", ZONE, "--engine", "local"])
    assert "estimated_readings (2:" in capsys.readouterr().out
    return tmp_path / "clean"


def test_the_flags_of_an_export_reach_a_run(ingested):
    rows = pd.read_parquet(ingested / "readings")
    result = run(rows, network().meters, "rgvp-plus", levels=["meter", "transformer"])
    assert_same(result.estimates[PV], with_estimates().estimates[PV], tolerance=1e-5)


@pytest.mark.slow
def test_the_flags_of_an_export_reach_a_run_on_spark(spark, ingested):
    config = settings("rgvp-plus", levels=["meter", "transformer"])
    stored = btm_spark.read_readings(spark, ingested, config)
    with btm_spark.disaggregate(stored, network().meters, config) as result:
        estimates = from_spark(result.estimates.select(PV))
    assert_same(estimates, with_estimates().estimates[PV], tolerance=1e-5)
