"""The job on real Spark. The session's zone is not the data's, and both change their clocks."""

from datetime import date

import pandas as pd
import pytest
from pyspark.sql import functions as F

import btm_spark
from btm_spark.pipeline import plan
from btm_spark.pipeline.spark_runner import to_pandas
from tests.pipeline.utility import KEYS, ZONE, assert_same, run, settings, simulated, to_spark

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
    before = spark.sql("SET").collect()

    config = settings("rgvp-plus", trace=True)
    with btm_spark.disaggregate(readings.repartition(5), meters, config) as result:
        expected = run(utility.readings, meters, "rgvp-plus", trace=True)
        assert_same(to_pandas(result.estimates), expected.estimates, tolerance=1e-10)
        for table, more in [("groups", []), ("events", ["start"]), ("capacity", ["date"])]:
            assert_same(
                to_pandas(getattr(result, table)), getattr(expected, table), KEYS[:2] + more
            )
        assert result.trace.count() == len(expected.trace) > 0
        assert set(names.values()) <= set(expected.groups["group_id"])
    assert spark.sql("SET").collect() == before
    assert not spark.sparkContext._jsc.getPersistentRDDs()


def test_the_long_day_has_25_hours_and_bad_rows_are_kept(spark, tmp_path):
    utility = simulated(30, 10, start=date(2024, 10, 30))
    one = utility.readings.head(1)
    bad = [one.assign(kwh=float("inf")), one.assign(channel="kvarh"), one.assign(kwh=77.0)]
    readings = to_spark(spark, pd.concat([utility.readings, *bad]), tmp_path / "r")
    stray = readings.limit(1).withColumn("timestamp", F.timestamp_seconds(F.lit(253_402_000_000)))
    meters = spark.createDataFrame(utility.meters)

    with btm_spark.disaggregate(readings.unionByName(stray), meters, settings()) as result:
        estimates, rejected = to_pandas(result.estimates), to_pandas(result.rejected)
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
