"""Stored runs on real Spark: each engine continues the other's, and Spark publishes them."""

import json
import shutil

import pandas as pd
import pytest

import btm_spark
from btm_spark import InputError
from tests.pipeline.corrections import UTILITY, corrections, uncorrected
from tests.pipeline.utility import (
    KEYS,
    assert_same,
    assert_same_tables,
    begun,
    between,
    contents,
    damage_states,
    from_spark,
    run,
    settings,
    simulated,
    stored,
    to_spark,
    updated,
)
from tests.released.stored import HERE


def test_spark_continues_a_local_run(spark, tmp_path):
    first, news = begun("rgvp-plus"), between(simulated().readings, 69, 75)
    folder = stored(first)
    on_spark = btm_spark.update(folder, to_spark(spark, news, tmp_path / "news"))
    assert isinstance(on_spark, btm_spark.Run) and "spark" in on_spark.record["versions"]
    expected = updated(first, news)
    assert_same_tables(btm_spark.load_run(None, folder), expected)
    assert (on_spark.warnings, on_spark.record["counts"]) == (
        expected.warnings,
        expected.record["counts"],
    )


@pytest.mark.slow
def test_each_engine_revises_the_others_run(spark, tmp_path):
    meters, config = UTILITY.meters.assign(transformer_kva=15), settings("rgvp-plus")
    history = to_spark(spark, uncorrected(), tmp_path / "history")
    with btm_spark.disaggregate(history, meters, config) as result:
        result.save(tmp_path / "run")
    folder = stored(run(uncorrected(), meters, "rgvp-plus"))
    locally = btm_spark.update(tmp_path / "run", corrections(), revise=True)
    news = to_spark(spark, corrections(), tmp_path / "news")
    on_spark = btm_spark.update(folder, news, revise=True)
    assert_same_tables(on_spark, locally)
    assert on_spark.warnings == locally.warnings
    assert on_spark.record["revisions"] == locally.record["revisions"] == 1


@pytest.mark.slow
def test_a_stored_run_is_updated_and_published(spark, tmp_path):
    output = shutil.copytree(stored(begun()), tmp_path / "odd [name] *%20")
    news = between(simulated().readings, 69, 75)
    spark.sql("CREATE SCHEMA IF NOT EXISTS published")
    btm_spark.load_run(spark, output).publish("published")

    later = btm_spark.update(output, to_spark(spark, news, tmp_path / "news"))
    whole = run(library=begun().library)
    assert_same(pd.read_parquet(output / "estimates"), whole.estimates, tolerance=1e-6)
    assert_same(from_spark(later.groups), whole.groups, KEYS[:2], tolerance=1e-6)

    later.publish("published")
    published = btm_spark.load_run(spark, "table:published")
    assert_same(from_spark(published.estimates), whole.estimates, tolerance=1e-6)
    assert published.capacity.count() == len(whole.capacity)
    assert published.record["updates"] == 1
    with pytest.raises(InputError, match="an update needs the state in a run's folder"):
        btm_spark.update("table:published", news)


@pytest.mark.slow
def test_a_fault_in_a_task_reaches_the_user_as_one_message(spark, tmp_path):
    folder = stored(begun())
    damage_states(folder, "lateral")
    damaged, news = contents(folder), between(simulated().readings, 70, 71)
    with pytest.raises(InputError, match="/state: the stored state is damaged"):
        btm_spark.update(folder, to_spark(spark, news, tmp_path / "news"))
    assert contents(folder) == damaged


@pytest.mark.slow
def test_tables_that_an_older_format_published_gain_the_new_columns(spark, tmp_path):
    from btm_spark.pipeline.output.catalog import Catalog

    folder = shutil.copytree(HERE / "format-1/rgvp", tmp_path / "run")
    spark.sql("CREATE SCHEMA IF NOT EXISTS older")
    record = json.loads((folder / "run.json").read_text())
    Catalog(spark, "older").publish(record, lambda name: spark.read.parquet(str(folder / name)))
    assert "filled_kw" not in spark.table("older.estimates").columns
    assert "filled_kw" in btm_spark.load_run(spark, "table:older").estimates.columns

    locally = btm_spark.update(folder, pd.read_parquet(HERE / "format-1/next-days.parquet"))
    btm_spark.load_run(spark, folder).publish("older")
    assert_same(from_spark(spark.table("older.estimates").drop("month")), locally.estimates)
    assert spark.table("older.system_days").count() == len(locally.system_days)


@pytest.mark.slow
def test_a_catalog_table_of_someone_elses_is_never_replaced(spark):
    spark.sql("CREATE SCHEMA IF NOT EXISTS theirs")
    spark.range(4).write.saveAsTable("theirs.groups")
    ours = btm_spark.load_run(spark, stored(begun()))
    with pytest.raises(InputError, match="'groups' is not from an earlier run"):
        ours.publish("theirs")
    with pytest.raises(InputError, match="no such schema"):
        ours.publish("x; DROP TABLE groups")
    assert spark.table("theirs.groups").count() == 4


@pytest.mark.slow
def test_a_revision_is_published_in_months_that_had_settled(spark):
    first = run(uncorrected(), UTILITY.meters, levels=["transformer"])
    revised = updated(first, corrections(), revise=True)
    spark.sql("CREATE SCHEMA IF NOT EXISTS revised")
    for folder in (first.folder, revised.folder):
        btm_spark.load_run(spark, folder).publish("revised")
    assert_same(from_spark(btm_spark.load_run(spark, "table:revised").estimates), revised.estimates)
