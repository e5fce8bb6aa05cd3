"""The job on real Spark. The session's zone is not the data's, and both change their clocks."""

from datetime import date

import pandas as pd
import pytest

import btm_spark
from btm_spark.engine import runner_on
from btm_spark.engine.parcels import BATCH
from btm_spark.pipeline.inputs import feed_of
from btm_spark.pipeline.prepare import plan
from btm_spark.pipeline.prepare.rows import scan_columns
from tests.pipeline.utility import (
    ZONE,
    assert_same,
    assert_same_tables,
    from_spark,
    run,
    settings,
    simulated,
    to_spark,
)

ODD_IDS = ["a/b", 'it\'s "x"', " 变压器 ١", "<script>", "=1+1", "`; DROP TABLE x; --", "007"]


def test_spark_equals_the_computation_without_it(spark, tmp_path, monkeypatch):
    """In shuffled rows and many blocks, with odd ids, and without touching the session."""
    monkeypatch.setattr(plan, "BLOCK_METERS", 10)
    utility = simulated()
    names = dict(
        zip(utility.meters["transformer_id"].unique(), (i.strip() for i in ODD_IDS), strict=False)
    )
    meters = utility.meters.replace({"transformer_id": names})
    meters["lateral_id"] = "L" + (pd.factorize(meters["transformer_id"])[0] // 3).astype(
        str
    ).astype(object)
    readings = to_spark(spark, utility.readings.sample(frac=1, random_state=1), tmp_path / "r")
    before, cached = spark.sql("SET").collect(), set(spark.sparkContext._jsc.getPersistentRDDs())

    config = settings("rgvp-plus", trace=True)
    with btm_spark.disaggregate(readings.repartition(5), meters, config) as result:
        expected = run(utility.readings, meters, "rgvp-plus", trace=True)
        assert_same(from_spark(result.estimates), expected.estimates, tolerance=1e-10)
        assert_same_tables(result, expected, 1e-7)
        assert len(expected.trace) and len(expected.events)
        assert set(names.values()) <= set(expected.groups["group_id"])
    assert spark.sql("SET").collect() == before
    assert set(spark.sparkContext._jsc.getPersistentRDDs()) <= cached


@pytest.mark.slow
def test_the_long_day_has_25_hours_and_bad_rows_are_kept(spark, tmp_path):
    utility = simulated(30, 10, start=date(2024, 10, 30))
    one = utility.readings.head(1)
    bad = [one.assign(kwh=float("inf")), one.assign(channel="kvarh"), one.assign(kwh=77.0)]
    readings = to_spark(spark, pd.concat([utility.readings, *bad]), tmp_path / "r")
    stray = readings.limit(1).selectExpr(
        "meter_id", "timestamp_seconds(253402000000) AS timestamp", "channel", "kwh"
    )
    meters = spark.createDataFrame(utility.meters)

    with btm_spark.disaggregate(readings.unionByName(stray), meters, settings()) as result:
        estimates, rejected = from_spark(result.estimates), from_spark(result.rejected)
    assert_same(estimates, run(pd.concat([utility.readings, *bad]), utility.meters).estimates)
    local = estimates.query("level == 'feeder'")["timestamp"].dt.tz_convert(ZONE)
    assert (local.dt.date == date(2024, 11, 3)).sum() == 25
    assert len(rejected) == result.record["counts"]["readings"]["rejected"] == 5
    assert "9999-12-28T" in rejected.set_index("reason").loc["a stray date", "row"]
    assert set(rejected["file"]) == {"readings"}


def test_faults_are_input_errors(spark):
    utility = simulated()
    with pytest.raises(btm_spark.InputError, match="expected a Spark DataFrame"):
        btm_spark.disaggregate(utility.readings, utility.meters, settings())
    with pytest.raises(btm_spark.InputError, match="no time zone is set"):
        btm_spark.disaggregate(spark.range(1), utility.meters)


def scanned(engine, readings):
    with runner_on(engine) as runner:
        feed = feed_of(runner, readings, btm_spark.load_config(settings()))
        batches = BATCH.values(feed.batches.collect())
    table = pd.concat(scan_columns(batch).to_pandas() for batch in batches)
    usable = table.query("channel >= 0").astype({"seconds": int, "length": int})
    usable = usable.drop(columns="estimated", errors="ignore")
    return sorted(table["channel"]), sorted(usable.to_numpy().tolist())


def test_parquet_that_is_spelled_otherwise_is_read_as_it_is_meant(tmp_path):
    rows = (
        simulated()
        .readings.head(72)
        .assign(meter_id="7", channel="generation", interval_minutes=60)
    )
    rows = rows.assign(kwh=rows["kwh"].abs())
    for name, changed in {
        "wall-clock": rows.assign(
            timestamp=rows["timestamp"].dt.tz_convert(ZONE).dt.tz_localize(None)
        ),
        "numeric-ids": rows.assign(meter_id=7.0),
        "other-spelling": rows.rename(columns={"channel": "Channel"}),
        "channel=generation": rows.drop(columns="channel"),
    }.items():
        (folder := tmp_path / name[:5] / name).mkdir(parents=True)
        changed.to_parquet(folder / "rows.parquet", index=False)
        assert scanned(None, str(folder.parent)) == scanned(None, rows), name


@pytest.mark.slow
@pytest.mark.parametrize("writer", ["pandas", "spark"])
def test_scanning_files_directly_equals_sparks_own_scan(spark, tmp_path, writer):
    rows = simulated().readings.head(50).assign(interval_minutes=pd.array([60, None] * 25, "Int32"))
    for place, (column, value) in enumerate(
        [
            ("meter_id", None),
            ("timestamp", pd.NaT),
            ("kwh", None),
            ("kwh", float("-inf")),
            ("channel", None),
            ("channel", "other"),
            ("channel", "generation"),
        ]
    ):
        rows.loc[place, column] = value
    frame = to_spark(spark, rows, tmp_path / "pandas")
    frame.repartition(3).write.parquet(str(tmp_path / "spark"))  # INT96 timestamps

    path = str(tmp_path / writer)
    by_spark = scanned(spark, spark.read.parquet(path))
    assert len(by_spark[0]) == 50
    assert scanned(None, path) == scanned(spark, path) == by_spark


@pytest.mark.slow
def test_folders_by_date_in_many_regions_give_the_same_estimates(spark, tmp_path, monkeypatch):
    """With blocks that the scan shows to be too large, and a library for each region."""
    utility = simulated(meters=90, days=20, meters_per_feeder=30, meters_per_region=30)
    expected = run(utility.readings, utility.meters, "rgvp-plus").estimates
    monkeypatch.setattr(plan, "_YEAR_HOURS", 24)
    dated = utility.readings.assign(date=utility.readings["timestamp"].dt.strftime("%Y-%m-%d"))
    dated.to_parquet(tmp_path / "r", partition_cols=["date"], coerce_timestamps="us", index=False)
    found = btm_spark.read_readings(spark, tmp_path / "r", settings())
    assert len(found.files) == 21
    with btm_spark.disaggregate(found, utility.meters, settings("rgvp-plus")) as result:
        assert_same(from_spark(result.estimates), expected, tolerance=1e-10)
        assert result.library.select("region").distinct().count() == 3


def scratch_tables(spark):
    return spark.sql("SHOW TABLES IN scratch").where("NOT isTemporary")


@pytest.mark.slow
def test_no_scratch_table_is_made_that_nothing_would_drop(spark, tmp_path):
    spark.sql("CREATE SCHEMA IF NOT EXISTS scratch")
    simulated().readings.head(50).to_csv(tmp_path / "export.csv", index=False)
    found = btm_spark.read_readings(
        spark, tmp_path / "export.csv", settings(scratch_schema="scratch")
    )
    assert found.readings.count() == 50
    assert scratch_tables(spark).isEmpty()
    with runner_on(spark, "scratch") as runner:
        runner.parcels([BATCH.parcel(None)]).keep()
        assert scratch_tables(spark).count() == 1
    assert scratch_tables(spark).isEmpty()
