"""Corrections to settled days, on real Spark."""

import pandas as pd

import btm_spark
from btm_spark.cli import main
from btm_spark.engine.frames import to_pandas
from tests.pipeline.planned import assert_planned_on
from tests.pipeline.utility import (
    KEYS,
    ZONE,
    assert_same,
    between,
    notices,
    run,
    settings,
    simulated,
    to_spark,
)


def test_an_update_that_revises_gives_the_net_demand_of_a_run_on_the_corrected_readings(
    spark, tmp_path
):
    utility = simulated(30, 75, gap_rate=0, events=False)
    right, members = (
        utility.readings,
        utility.meters.groupby("transformer_id")["meter_id"].agg(list),
    )
    spiky, lost, partly_given = members[members.map(len) > 1].iloc[:3]

    def rows_of(ids, first, end):
        return between(right[right["meter_id"].isin(ids) & (right["channel"] == "net")], first, end)

    wrong = right.drop(rows_of(lost, 30, 33).index)
    wrong.loc[rows_of(spiky[:1], 20, 20.1).index, "kwh"] += 60
    with btm_spark.disaggregate(
        to_spark(spark, between(wrong, 0, 74), tmp_path / "first"),
        utility.meters.assign(transformer_kva=15),
        settings(),
    ) as result:
        result.save(tmp_path / "run")
    before = pd.read_parquet(tmp_path / "run/estimates")

    incomplete = rows_of(partly_given[:1], 10, 11).eval("kwh = kwh + 1")
    news = [rows_of(spiky, 20, 21), rows_of(lost, 30, 33), incomplete, between(right, 74, 75)]
    revised = btm_spark.update(
        tmp_path / "run", to_spark(spark, pd.concat(news), tmp_path / "news"), revise=True
    )

    expected, estimates = run(right, utility.meters), to_pandas(revised.estimates)
    net = [*KEYS, "net_kw", "coverage", "filled_kw"]
    assert_same(estimates[net], expected.estimates[net])
    totals = [
        *KEYS[:2],
        "status",
        "net_kwh",
        "filled_kwh",
        "peak_net_kw",
        "peak_reverse_kw",
        "coverage",
    ]
    assert_same(to_pandas(revised.groups)[totals], expected.groups[totals], KEYS[:2])
    assert (estimates.eval("native_kw - net_kw - pv_kw").abs() < 1e-9).all()
    assert_same(*(between(rows, 0, 60)[[*KEYS, "pv_kw"]] for rows in (estimates, before)))
    peaks = estimates.groupby(KEYS[:2], as_index=False).agg(peak_native_kw=("native_kw", "max"))
    assert_same(to_pandas(revised.groups)[peaks.columns], peaks, KEYS[:2])
    assert (
        notices(revised)["settled_days_revised"].count,
        notices(revised)["not_revised"].count,
    ) == (75, 24)
    assert "late_readings" not in notices(revised)
    assert (revised.rejected.count(), revised.record["revisions"]) == (0, 1)

    def assert_planned(run, ratings, air_c=30.0):
        for _, row in to_pandas(run.groups).query("level == 'transformer'").iterrows():
            own = estimates[estimates["group_id"] == row["group_id"]].set_index("timestamp")
            assert_planned_on(row, own, ratings.get(row["group_id"], 15), ZONE, air_c)

    assert_planned(revised, {})

    # Without a new reading, a rating and the air's temperature are news too.
    (tmp_path / "ratings.csv").write_text(f"Transformer,Rating (MVA)\n{members.index[0]},0.01\n")
    days = pd.date_range("2024-02-28", periods=80, tz="UTC")
    pd.DataFrame({"timestamp": days, "temp_air_c": 5}).to_csv(tmp_path / "air.csv", index=False)
    (tmp_path / "settings.toml").write_text('[physical]\nweather = "air.csv"')
    to_spark(spark, between(right, 74, 75), tmp_path / "again")
    given = {"run": "run", "readings": "again", "ratings": "ratings.csv", "config": "settings.toml"}
    main(["update", *(f"--{flag}={tmp_path / name}" for flag, name in given.items())])
    assert_planned(btm_spark.load_run(spark, tmp_path / "run"), {members.index[0]: 10}, 5.0)
