import numpy as np
import pandas as pd
import pytest

from btm_spark import InputError, disaggregate_pandas, load_run
from btm_spark.studies import evaluate_run
from btm_spark.studies.evaluation import evaluate, evaluate_locally, job
from btm_spark.studies.simulation import Utility, simulate_locally

# On the half hour, and across the night when the Spark session's clocks go back.
START = pd.Timestamp("2024-04-07 01:30", tz="UTC")
METERS = pd.DataFrame(
    {
        "meter_id": ["a", "b", "c", "loose"],
        "transformer_id": ["T1", "T2", "T3", ""],
        "lateral_id": ["L", "L", "L", None],
        "feeder_id": ["F", "F", "F", None],
    }
)


def times(count, minutes=60, start=START):
    return pd.date_range(start, periods=count, freq=f"{minutes}min")


def true_rows(meter, kwh, minutes=60, start=START):
    stamps, values = times(len(kwh), minutes, start), np.array(kwh, dtype=float)
    return pd.DataFrame(
        {"meter_id": meter, "timestamp": stamps, "channel": "generation", "kwh": values}
    )


def estimated(level, group, hidden_kw, minutes=60):
    hidden = np.array(hidden_kw, dtype=float)
    return pd.DataFrame(
        {
            "level": level,
            "group_id": group,
            "timestamp": times(len(hidden), minutes),
            "hidden_pv_kw": hidden,
            "native_kw": 3 + hidden,
            "hidden_pv_low_kw": hidden - 0.5,
            "hidden_pv_high_kw": hidden + 0.5,
        }
    )


TRUTH = pd.concat(
    [true_rows("a", [0, 2, 4, 2]), true_rows("b", [0, 1, 2, 1]), true_rows("loose", [9] * 4)]
)
ESTIMATES = pd.concat(
    [
        estimated("transformer", "T1", [0, 2, 6, 2]),
        estimated("transformer", "T2", [0, 1, 1, 0]),
        estimated("transformer", "T3", [0, 0, 2, 0]),
        estimated("lateral", "L", [0, 3, 6, 3]),
        estimated("feeder", "F", [0, 3, np.nan, 6]),
        estimated("meter", "a", [0, 2, 4, 2]),
    ]
)


def lateral(truth, estimates=ESTIMATES, meters=METERS, minutes=60):
    groups = evaluate_locally(estimates, meters, truth, minutes).groups
    return groups.set_index("group_id").loc["L"]


def test_scores_worked_out_by_hand():
    result = evaluate_locally(ESTIMATES, METERS, TRUTH, 60)
    groups, levels = result.groups.set_index("group_id"), result.levels.set_index("level")
    assert groups.loc["T1"].drop("level").to_dict() == pytest.approx(
        {
            "pv_mape_percent": 25,
            "native_mape_percent": 10,
            "pv_rmse_kw": 1,
            "pv_energy_bias_percent": 25,
            "interval_coverage_percent": 200 / 3,
            "scored_percent": 100,
            "true_pv_kwh": 8,
        }
    )
    assert groups.loc["T3", ["pv_mape_percent", "native_mape_percent"]].isna().all()
    assert groups.loc["T3", "pv_rmse_kw"] == 1
    assert groups.loc["F", ["pv_mape_percent", "scored_percent"]].tolist() == [50, 75]
    assert levels["groups"].to_dict() == {"meter": 1, "transformer": 2, "lateral": 1, "feeder": 1}
    averages = ["pv_mape_percent", "pv_energy_bias_percent", "pv_energy_abs_bias_percent"]
    assert levels.loc["transformer", averages].tolist() == [37.5, -12.5, 37.5]


def test_no_coverage_without_intervals():
    bare = ESTIMATES.drop(columns="hidden_pv_low_kw").assign(hidden_pv_high_kw=None)
    assert (
        evaluate_locally(bare, METERS, TRUTH, 60).levels["interval_coverage_percent"].isna().all()
    )


@pytest.mark.parametrize(
    ("rows", "scored_percent"),
    [
        ([true_rows("b", [0, 0, 1, 0, 0.5, 1.5, 1, 0], 30)], 100),
        ([true_rows("b", [0, 0, 1, 0, 0.5, 1.5, 1, 0], 30).drop(index=4)], 75),
        ([true_rows("b", [0, 1, np.nan, 1])], 75),
        ([true_rows("b", [0, 1, 2, 1]).iloc[2:]], 50),
        ([true_rows("b", [0, 1, 2, 1])] * 2, 100),
        ([true_rows("b", [0, 1, 2, 1]), true_rows("b", [0, 5])], 75),
        ([true_rows("b", [0, 1, 2, 1]), true_rows("b", [7] * 4).assign(channel="net")], 100),
        ([true_rows("b", [8, 0, 1, 2, 1, 8], start=START - pd.Timedelta("1h"))], 100),
        ([true_rows("b", [1, 3], 120)], 100),
        ([true_rows("b", [8, 3, 8], 120, START - pd.Timedelta("1h"))], 50),
        ([true_rows("b", [0, 0, 2, 2, 0], start=START - pd.Timedelta("30min"))], 100),
    ],
    ids=[
        "finer",
        "finer-gap",
        "blank",
        "midway",
        "repeated",
        "conflict",
        "net",
        "longer",
        "coarser",
        "edges",
        "straddling",
    ],
)
def test_an_exact_estimate_scores_zero_however_the_truth_is_laid_out(rows, scored_percent):
    scores = lateral(pd.concat([true_rows("a", [0, 2, 4, 2]), *rows]))
    assert scores["pv_mape_percent"] == pytest.approx(0, abs=1e-9)
    assert scores["scored_percent"] == scored_percent


def test_a_coarse_truth_scores_the_mean_of_the_slots_within_it():
    quarters = estimated("lateral", "L", [1, 2, 3, 2, 4, 4, 6, 6], 15)
    scores = lateral(true_rows("a", [2, 4]), quarters, minutes=15)
    assert scores[["pv_mape_percent", "true_pv_kwh"]].tolist() == pytest.approx([100 / 6, 6])


def test_hourly_rows_of_a_mostly_finer_meter_are_not_read_as_fine_ones():
    later = START + pd.Timedelta("2h")
    truth = pd.concat([true_rows("a", [1] * 8, 15), true_rows("a", [4] * 3, start=later)])
    scores = lateral(truth, estimated("lateral", "L", [4] * 20, 15), minutes=15)
    assert scores[["pv_mape_percent", "scored_percent"]].tolist() == [0, 40]


def test_a_truth_may_state_its_intervals(engine):
    later = START + pd.Timedelta("2h")
    quarters = true_rows("a", [1] * 8, 15).assign(interval_minutes=np.nan)
    truth = pd.concat([quarters, true_rows("a", [4] * 2, start=later).assign(interval_minutes=60)])
    scores = engine(estimated("lateral", "L", [4] * 4), METERS, truth, 60).groups.iloc[0]
    assert scores[["pv_mape_percent", "scored_percent"]].tolist() == [0, 100]


def test_a_truth_may_change_its_interval():
    later = START + pd.Timedelta("12h")
    truth = pd.concat([true_rows("a", [1] * 48, 15), true_rows("a", [4] * 24, start=later)])
    scores = lateral(truth, estimated("lateral", "L", [4] * 36))
    assert scores[["pv_mape_percent", "scored_percent"]].tolist() == [0, 100]


def test_kinds_say_whose_truth_is_needed():
    assert (
        lateral(TRUTH, meters=METERS.assign(kind=["net_pv", "metered_pv", None, None]))[
            "true_pv_kwh"
        ]
        == 8
    )
    result = evaluate_locally(ESTIMATES, METERS.assign(kind="net_pv"), TRUTH, 60)
    levels = result.levels.set_index("level")
    assert levels.loc["lateral", ["groups", "scored_percent"]].tolist() == [0, 0]
    assert levels.loc["transformer", "scored_percent"] == pytest.approx(200 / 3)


@pytest.fixture
def on_spark(spark, tmp_path):
    def run(estimates, meters, truth, minutes):
        frames = []
        for name, frame in {"estimates": estimates, "meters": meters, "truth": truth}.items():
            frame.to_parquet(tmp_path / name, index=False, coerce_timestamps="us")
            frames.append(spark.read.parquet(str(tmp_path / name)))
        return evaluate(*frames, minutes)

    return run


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.slow)])
def engine(request):
    return request.getfixturevalue("on_spark") if request.param == "spark" else evaluate_locally


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["UTC", None])
def test_spark_equals_local(on_spark, zone):
    extra = pd.DataFrame({"meter_id": ["d", "e", "a"], "transformer_id": ["T4", "T5", "T1"]})
    meters = pd.concat([METERS, extra]).assign(kind=[None] * 4 + ["net_pv", "metered_pv", None])
    estimates = pd.concat(
        [ESTIMATES, *(estimated("transformer", t, [1] * 4) for t in ("T4", "T5"))]
    )
    coarse = true_rows("b", [1, 4], 120)
    rows = [
        true_rows("a", [0, np.nan, 1, 1, 2, 3, 1, 1], 30),
        coarse,
        coarse,
        true_rows("e", [1] * 4),
    ]
    truth = pd.concat(rows).sample(frac=1, random_state=0)
    truth["timestamp"] = truth["timestamp"].dt.tz_convert(zone)
    expected = evaluate_locally(estimates, meters, truth, 60)
    result = on_spark(estimates, meters, truth, 60)
    assert expected.levels["pv_mape_percent"].dropna().gt(0).sum() == 3
    pd.testing.assert_frame_equal(result.groups, expected.groups)
    pd.testing.assert_frame_equal(result.levels, expected.levels)


@pytest.mark.parametrize(
    ("estimates", "truth", "message"),
    [
        (ESTIMATES, TRUTH.drop(columns="kwh"), "truth: no column kwh"),
        (ESTIMATES, TRUTH.astype({"timestamp": str}), "Convert it to timestamps"),
        (ESTIMATES, TRUTH.astype({"kwh": str}), "Convert it to numbers"),
        (ESTIMATES, true_rows("a", [1, 1], start="2020-01-01"), "2024-04-07"),
        (ESTIMATES, true_rows("stranger", [1, 1]), "meter ids"),
        (ESTIMATES.iloc[:0], TRUTH, "no rows"),
        (estimated("lateral", "L", [1, 1], 30), TRUTH, "not 60 minutes apart"),
    ],
)
def test_bad_input_is_refused(engine, estimates, truth, message):
    with pytest.raises(InputError, match=message):
        engine(estimates, METERS, truth, 60)


def test_months_of_shuffled_rows_with_gaps_score_the_same_in_many_tasks(engine, monkeypatch):
    random = np.random.default_rng(0)
    truth = pd.concat([true_rows(meter, random.random(2400)) for meter in "abc"])
    groups = [("transformer", "T1"), ("lateral", "L"), ("feeder", "F")]
    estimates = pd.concat([estimated(*group, 3 * random.random(2400)) for group in groups])
    estimates["native_kw"] = estimates["native_kw"].where(random.random(len(estimates)) > 0.1)
    tables = (
        estimates.sample(frac=1, random_state=0),
        METERS,
        truth.sample(frac=0.99, random_state=0),
    )
    expected = evaluate_locally(*tables, 60).groups
    assert expected["scored_percent"].between(95, 99.9).all()
    monkeypatch.setattr(job, "_BUCKET_ROWS", 3000)
    pd.testing.assert_frame_equal(engine(*tables, 60).groups, expected)


def test_laterals_that_feeders_share_are_scored_under_the_runs_ids(engine):
    meters = METERS[:2].assign(feeder_id=["F", "G"])
    estimates = pd.concat(
        [estimated("lateral", "F/L", [0, 2, 4, 2]), estimated("lateral", "G/L", [0, 1, 1, 1])]
    )
    assert engine(estimates, meters, TRUTH, 60).groups["pv_mape_percent"].tolist() == [0, 25]


def test_a_lateral_that_moved_to_another_feeder_keeps_its_id():
    assert lateral(TRUTH, meters=METERS.assign(feeder_id=list("FGGG"), lateral_id=[*"LLL", ""]))[
        "true_pv_kwh"
    ] == pytest.approx(12)


@pytest.mark.slow
def test_whole_number_ids_and_decimal_values_on_spark(spark):
    times = "timestamp_seconds(3600 * id) AS timestamp"
    rows = spark.range(4, numPartitions=1)
    estimates = rows.selectExpr(
        "'transformer' AS level", "5 AS group_id", times, "3.0 hidden_pv_kw"
    )
    truth = rows.selectExpr("7 AS meter_id", times, "2.0 AS kwh")
    meters = spark.sql("SELECT * FROM VALUES (7, 5), (8, NULL) AS t(meter_id, transformer_id)")
    assert evaluate(estimates, meters, truth, 60).groups["pv_mape_percent"].tolist() == [50]


@pytest.mark.parametrize("name", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_a_run_is_scored_against_a_frame_or_a_file(request, tmp_path, name):
    made = simulate_locally(Utility(meters=30, days=12, metered_pv_share=0.2))
    config = {"timezone": "America/Chicago", "method": "rgvp"}
    result = disaggregate_pandas(made.readings, made.meters, config)
    result.save(tmp_path / "run")
    run = load_run(request.getfixturevalue("spark") if name == "spark" else None, tmp_path / "run")
    expected = evaluate_locally(result.estimates, made.meters, made.truth, 60).groups
    assert expected["pv_mape_percent"].min() > 0
    pd.concat([made.truth, made.readings.query("channel == 'net'")]).to_parquet(tmp_path / "all")
    made.truth.drop(columns="channel").to_csv(tmp_path / "truth.csv", index=False)
    for truth in (made.truth, tmp_path / "all", tmp_path / "truth.csv"):
        pd.testing.assert_frame_equal(evaluate_run(run, truth).groups, expected)
    made.truth.assign(meter_id="x" + made.truth["meter_id"]).to_parquet(tmp_path / "strangers")
    with pytest.raises(InputError, match="strangers: it is complete for no group"):
        evaluate_run(run, tmp_path / "strangers")
