"""Corrections to settled days."""

import pandas as pd
import pytest

import btm_spark
from btm_spark.cli import main
from tests.pipeline.corrections import SPIKY, UTILITY, corrections, members, rows_of, uncorrected
from tests.pipeline.planned import assert_planned_on
from tests.pipeline.utility import (
    KEYS,
    ZONE,
    assert_same,
    between,
    contents,
    notices,
    run,
    series,
    stored,
    updated,
)

NET = [*KEYS, "net_kw", "coverage", "filled_kw"]


@pytest.fixture(scope="module")
def first():
    return run(uncorrected(), UTILITY.meters.assign(transformer_kva=15))


@pytest.fixture(scope="module")
def revised(first):
    return updated(first, corrections(), revise=True)


def assert_planned(result, ratings, air_c=30.0):
    for _, row in result.groups.query("level == 'transformer'").iterrows():
        own = series(result, "transformer", row["group_id"])
        assert_planned_on(row, own, ratings.get(row["group_id"], 15), ZONE, air_c)


def test_net_demand_is_that_of_a_run_on_the_corrected_readings(revised):
    expected = run(UTILITY.readings, UTILITY.meters)
    assert_same(revised.estimates[NET], expected.estimates[NET])
    totals = [
        *KEYS[:2],
        "status",
        "net_kwh",
        "filled_kwh",
        "peak_net_kw",
        "peak_reverse_kw",
        "coverage",
    ]
    assert_same(revised.groups[totals], expected.groups[totals], KEYS[:2])


def test_pv_stays_and_native_demand_follows(first, revised):
    estimates = revised.estimates
    assert (estimates.eval("native_kw - net_kw - pv_kw").abs() < 1e-9).all()
    assert_same(*(between(each.estimates, 0, 60)[[*KEYS, "pv_kw"]] for each in (revised, first)))
    peaks = estimates.groupby(KEYS[:2], as_index=False).agg(peak_native_kw=("native_kw", "max"))
    assert_same(revised.groups[peaks.columns], peaks, KEYS[:2])
    assert_planned(revised, {})


def test_it_says_what_was_revised_and_what_was_not(revised):
    said = notices(revised)
    assert (said["settled_days_revised"].count, said["not_revised"].count) == (75, 24)
    assert "late_readings" not in said
    assert (len(revised.rejected), revised.record["revisions"]) == (0, 1)


def test_corrections_alone_are_news_but_only_once(first):
    news = rows_of(SPIKY, 20, 21)
    once = updated(first, news, revise=True)
    assert notices(once)["settled_days_revised"].count == 3
    twice = updated(once, news, revise=True)
    assert twice.warnings[0].name == "nothing_new"
    assert contents(twice.folder) == contents(once.folder)


def test_with_no_reading_of_a_settled_day_it_is_a_plain_update(first):
    news = between(UTILITY.readings, 74, 75)
    result = updated(first, news, revise=True)
    assert_same(result.estimates, updated(first, news).estimates)
    assert result.record["revisions"] == 0


def test_without_a_new_reading_a_rating_and_the_air_are_news_too(revised, tmp_path):
    (tmp_path / "ratings.csv").write_text(f"Transformer,Rating (MVA)\n{members.index[0]},0.01\n")
    days = pd.date_range("2024-02-28", periods=80, tz="UTC")
    pd.DataFrame({"timestamp": days, "temp_air_c": 5}).to_csv(tmp_path / "air.csv", index=False)
    (tmp_path / "settings.toml").write_text('[physical]\nweather = "air.csv"')
    between(UTILITY.readings, 74, 75).to_parquet(tmp_path / "again", index=False)
    folder = stored(revised)
    given = {"readings": "again", "ratings": "ratings.csv", "config": "settings.toml"}
    flags = (f"--{flag}={tmp_path / name}" for flag, name in given.items())
    main(["update", f"--run={folder}", "--engine=local", *flags])
    result = btm_spark.load_run(None, folder)
    assert_same(result.estimates[NET], revised.estimates[NET])
    assert_planned(result, {members.index[0]: 10}, 5.0)
