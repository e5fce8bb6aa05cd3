"""Stored runs on real Spark: opening, updating, publishing, and never losing one."""

import json
import shutil

import pandas as pd
import pytest

import btm_spark
from btm_spark import InputError
from btm_spark.engine.frames import to_pandas
from btm_spark.store.record import new_record
from tests.pipeline.utility import (
    KEYS,
    assert_same,
    between,
    contents,
    run,
    settings,
    simulated,
    to_spark,
    with_wrong_shapes,
)
from tests.released.stored import FORMAT_1


def test_a_stored_run_is_updated_and_published(spark, tmp_path):
    utility, output = simulated(), tmp_path / "odd [name] *%20"
    history, news = (
        to_spark(spark, between(utility.readings, *days), tmp_path / str(days[0]))
        for days in [(0, 70), (69, 75)]
    )
    spark.sql("CREATE SCHEMA IF NOT EXISTS published")
    with btm_spark.disaggregate(history, utility.meters, settings()) as result:
        result.save(output)
    btm_spark.load_run(spark, output).publish("published")
    library, before = pd.read_parquet(output / "library"), contents(output)

    updated = btm_spark.update(output, news)
    whole = run(library=library.assign(start=pd.to_datetime(library["start"], utc=True)))
    assert_same(pd.read_parquet(output / "estimates"), whole.estimates, tolerance=1e-6)
    assert_same(to_pandas(updated.groups), whole.groups, KEYS[:2], tolerance=1e-6)
    after = contents(output)
    settled = [name for name in before if name.match("estimates/part-*")]
    assert settled
    assert all(after[name] == before[name] for name in settled)

    again = btm_spark.update(output, news, utility.meters)
    assert again.warnings[0].name == "nothing_new"
    assert contents(output) == after

    updated.publish("published")
    published = btm_spark.load_run(spark, "table:published")
    assert_same(to_pandas(published.estimates), whole.estimates, tolerance=1e-6)
    assert published.capacity.count() == len(whole.capacity)
    assert published.record["updates"] == 1
    with pytest.raises(InputError, match="another method"):
        btm_spark.update(output, news, config={"method": "direct"})

    for file in (output / "state").glob("*.parquet"):
        with_wrong_shapes(pd.read_parquet(file), "lateral").to_parquet(file, index=False)
    with pytest.raises(InputError, match=r"incomplete: state/\S+ has [\d,]+ bytes, not"):
        btm_spark.load_run(spark, output)
    sizes = {file.name: file.stat().st_size for file in (output / "state").glob("*.parquet")}
    resized = updated.record | {"files": updated.record["files"] | {"state": sizes}}
    (output / "run.json").write_text(json.dumps(resized))
    damaged = contents(output)
    with pytest.raises(InputError, match="/state: the stored state is damaged"):
        btm_spark.update(output, news.selectExpr("meter_id", "timestamp", "channel", "2 * kwh kwh"))
    assert contents(output) == damaged


def test_tables_that_an_older_format_published_gain_the_new_columns(spark, tmp_path):
    folder = shutil.copytree(FORMAT_1 / "rgvp", tmp_path / "run")
    spark.sql("CREATE SCHEMA IF NOT EXISTS older")
    record = json.loads((folder / "run.json").read_text())
    as_released = btm_spark.Run(spark, record, lambda name: spark.read.parquet(str(folder / name)))
    as_released.publish("older")
    assert "filled_kw" in btm_spark.load_run(spark, "table:older").estimates.columns

    updated = btm_spark.update(folder, spark.read.parquet(str(FORMAT_1 / "next-days.parquet")))
    updated.publish("older")
    assert_same(
        to_pandas(spark.table("older.estimates").drop("month")), to_pandas(updated.estimates)
    )
    assert spark.table("older.system_days").count() == updated.system_days.count()


def record(spark, version):
    return new_record(spark.version, tables=["grows", "whole"], version=version)


def test_a_catalog_table_of_someone_elses_is_never_replaced(spark):
    spark.sql("CREATE SCHEMA IF NOT EXISTS theirs")
    spark.range(4).write.saveAsTable("theirs.whole")
    ours = btm_spark.Run(spark, record(spark, 1), lambda _: spark.range(1))
    with pytest.raises(InputError, match="'whole' is not from an earlier run"):
        ours.publish("theirs")
    with pytest.raises(InputError, match="no such schema"):
        ours.publish("x; DROP TABLE whole")
    assert spark.table("theirs.whole").count() == 4


def test_a_newer_format_is_refused(spark, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(record(spark, 1) | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade btm-spark"):
        btm_spark.load_run(spark, tmp_path)
