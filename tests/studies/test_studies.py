from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from btm_spark import InputError, disaggregate_pandas, load_config, studies
from btm_spark.cli import main
from btm_spark.cli.study import Name
from btm_spark.engine import runner_on
from btm_spark.engine.progress import Stages
from btm_spark.ingest.readings import pandas_feed
from btm_spark.pipeline.inputs import Sources, read_inputs
from btm_spark.studies.evaluation import evaluate_locally
from btm_spark.studies.experiments import STUDIES
from btm_spark.studies.experiments.forecast import at_full_size, doubt_factor, forecast
from btm_spark.studies.experiments.study_input import StudyInput
from btm_spark.studies.simulation import Utility, simulate_locally

SETTINGS = {
    "timezone": "America/Chicago",
    "physical": {"latitude": 39.0, "longitude": -94.6},
    "library": {"demand_exemplars": 2},
}
PV = "pv_mape_percent"


@cache
def utility():
    """Callers must not change the frames."""
    return simulate_locally(Utility(meters=70, days=60, metered_pv_share=0.13, events=False))


def study_input_of(readings=None, meters=None, truth=None, weather=None, **settings):
    runner, config = runner_on(None), load_config(SETTINGS | settings)
    readings = utility().readings if readings is None else readings
    sources = Sources(readings, utility().meters if meters is None else meters, weather)
    inputs = read_inputs(runner, sources, config, Stages())
    known = None if truth is None else pandas_feed(runner, truth, config).batches
    return StudyInput.of(inputs.job, inputs.meters, known)


@cache
def study(name, with_truth):
    truth = utility().truth if with_truth else None
    return STUDIES[name](study_input_of(truth=truth, weather=utility().weather))


def at(found, level, *index):
    return found.table[found.table["level"] == level].set_index(list(index))


def metered():
    meters = utility().meters
    return meters.loc[meters["kind"] == "metered_pv", "meter_id"]


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("holdout", "correlation") else pytest.param(name, marks=pytest.mark.slow)
        for name in STUDIES
    ],
)
def test_every_study_answers_without_a_truth(name, tmp_path):
    found = study(name, False)
    assert len(found.table) and "nan" not in found.finding
    found.figure().savefig(tmp_path / "figure.png")
    assert imread(tmp_path / "figure.png").std() > 0.05


@pytest.mark.parametrize("method", ["rgvp-plus", "rgvp", "direct", "physical"])
def test_compare_gives_the_errors_of_a_whole_run(method):
    made = utility()
    config = SETTINGS | {"method": method}
    run = disaggregate_pandas(made.readings, made.meters, config, weather=made.weather)
    levels = evaluate_locally(run.estimates, made.meters, made.truth, 60).levels.set_index("level")
    for level in ("transformer", "lateral"):
        row = at(study("compare", True), level, "method").loc[method]
        for column in ("groups", PV, "native_mape_percent"):
            assert row[column] == pytest.approx(levels.loc[level, column], rel=1e-6)


def test_single_exemplars_are_ranked():
    errors = at(study("compare", True), "transformer", "method")[PV]
    best, average, worst = (
        errors[f"rgvp, {rank} single solar exemplar"] for rank in ("best", "average", "worst")
    )
    assert best < average < worst


def test_holdout_forecasts_the_true_error_and_does_not_use_it():
    table = study("holdout", True).table
    np.testing.assert_allclose(table[f"expected_{PV}"], table[f"true_{PV}"], rtol=0.3)
    low, high = table["expected_low_percent"], table["expected_high_percent"]
    assert table[f"true_{PV}"].between(low, high).all() and (high < 2.5 * low).all()
    pd.testing.assert_frame_equal(table.drop(columns=f"true_{PV}"), study("holdout", False).table)


def test_held_out_homes_stay_out_of_the_library_and_each_has_its_turn():
    sites = study_input_of().held_out_sites()
    for site in sites:
        assert not {*site.tested["pv_id"], *site.tested["net_id"]} & {*site.library["meter_id"]}
    assert {meter for site in sites for meter in site.tested["pv_id"]} == set(metered())


def test_larger_groups_are_forecast_from_the_shared_part_of_the_error():
    def error(homes):
        return 20 * np.sqrt(0.25 + 0.75 / homes)

    held = pd.DataFrame({"level": ["meter", "lateral"], "homes": [1, 4], "stands_for": [1, 30]})
    expected = at_full_size(held.assign(pv_mape_percent=error(held["homes"])))
    np.testing.assert_allclose(expected, error(held["stands_for"]))


@pytest.mark.parametrize(("held_error", "expected"), [(9, 17.4), (40, 57.6)])
def test_the_forecast_follows_the_own_intervals_unless_the_held_out_homes_belie_them(
    held_error, expected
):
    homes = {"level": "meter", "homes": 1, "stands_for": 1, "source": list("abcd")}
    held = pd.DataFrame(homes | {PV: held_error, "reach_percent": 20})
    own = pd.DataFrame({"level": ["meter"], "reach_percent": [40]})
    assert forecast(held, own, doubt_factor(held)).mean() == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_pv_only_meters_borrow_a_load_whatever_their_size():
    readings = utility().readings
    own = readings["meter_id"].isin(metered())
    farms = readings.assign(kwh=readings["kwh"].mask(own, 50 * readings["kwh"]))
    found = STUDIES["holdout"](study_input_of(farms[~own | (farms["channel"] == "generation")]))
    assert "borrowed_loads" in [notice.name for notice in found.warnings]
    true = study("holdout", True).table[f"true_{PV}"]
    np.testing.assert_allclose(found.table[f"expected_{PV}"], true, rtol=0.5)


def test_too_few_metered_homes_are_refused_but_the_residual_needs_none():
    meters = utility().meters
    study_input = study_input_of(meters=meters[~meters["meter_id"].isin(metered()[2:])])
    with pytest.raises(InputError, match=r"needs 3 metered PV systems .* is 2"):
        STUDIES["holdout"](study_input)
    found = STUDIES["window"](study_input)
    assert PV not in found.table and found.warnings[-1].name == "no_pv_error"
    found.figure()


@pytest.mark.slow
def test_the_window_at_the_default_has_the_runs_residual():
    run = disaggregate_pandas(utility().readings, utility().meters, SETTINGS | {"method": "rgvp"})
    residual = run.groups.groupby("level")["fit_residual_percent"].mean()["transformer"]
    rows = at(study("window", False), "transformer", "window_hours")
    assert rows.loc[96, "residual_percent"] == pytest.approx(residual)
    assert rows["residual_percent"].is_unique


@pytest.mark.slow
def test_more_metered_pv_lowers_the_error():
    errors = at(study("sensitivity", False), "transformer", "varied", "meters_per_region")[PV]
    assert errors["metered_pv"].iloc[-1] < 0.9 * errors["metered_pv", 1]


@pytest.mark.slow
@pytest.mark.parametrize("with_truth", [False, True])
def test_only_the_data_driven_methods_follow_a_failure(with_truth):
    later = at(study("failure", with_truth), "lateral", "stopped_percent", "method")
    later = later[f"days_15_42_{PV}"]
    # An estimate that stays put is too high by 20/80 and 40/60.
    assert later[20, "unaware"] == pytest.approx(25, abs=8)
    assert later[40, "unaware"] == pytest.approx(66.7, abs=10)
    assert max(later[40, "rgvp-plus"], later[40, "rgvp"]) < 0.6 * later[40, "physical"]


def test_correlation_tells_alike_demands_from_independent_ones():
    def demand(found):
        return found.table[found.table["premise"] == "demand with demand"]["correlation"]

    readings = utility().readings
    noise = np.random.default_rng(0).uniform(0.1, 2, len(readings))
    noisy = readings.assign(kwh=readings["kwh"].where(readings["channel"] != "net", noise))
    found = STUDIES["correlation"](study_input_of(noisy[~noisy["meter_id"].isin(metered())]))
    assert demand(found).abs().max() < 0.1 and "is weak" in found.finding
    alike = demand(study("correlation", True))
    assert alike.is_monotonic_increasing and alike.iloc[-1] > 0.6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda truth: truth.assign(meter_id="x" + truth["meter_id"]), "none of the meters"),
        (
            lambda truth: truth.assign(timestamp=truth["timestamp"] + pd.Timedelta(days=999)),
            "same dates",
        ),
    ],
)
def test_a_truth_that_does_not_match_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        STUDIES["holdout"](study_input_of(truth=change(utility().truth), method="rgvp"))


def test_a_fault_inside_a_task_is_a_plain_message():
    with pytest.raises(InputError, match="needs a weather table"):
        STUDIES["holdout"](study_input_of(method="physical"))


@pytest.mark.slow
def test_spark_gives_what_the_local_runner_does(spark, tmp_path):
    for name in ("readings", "truth"):
        getattr(utility(), name).to_parquet(tmp_path / f"{name}.parquet", coerce_timestamps="us")
    readings = spark.read.parquet(str(tmp_path / "readings.parquet"))
    found = studies.holdout(readings, utility().meters, SETTINGS, truth=tmp_path / "truth.parquet")
    pd.testing.assert_frame_equal(found.table, study("holdout", True).table)


def test_the_command_writes_a_table_and_a_figure(tmp_path, capsys):
    assert list(Name) == list(STUDIES)
    utility().readings.to_parquet(tmp_path / "readings.parquet", coerce_timestamps="us")
    utility().meters.to_csv(tmp_path / "meters.csv", index=False)
    paths = [f"--readings={tmp_path}/readings.parquet", f"--meters={tmp_path}/meters.csv"]
    options = [f"--output={tmp_path}/out", f"--timezone={SETTINGS['timezone']}", "--engine=local"]
    main(["study", "correlation", *paths, *options])
    expected = study("correlation", False)
    assert expected.finding in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "correlation.csv")
    pd.testing.assert_frame_equal(table, expected.table, atol=1e-3)
    assert imread(tmp_path / "out" / "correlation.png").std() > 0.05


def test_a_network_without_laterals():
    made = utility()
    meters = made.meters.drop(columns="lateral_id")
    run = disaggregate_pandas(made.readings, meters, SETTINGS)
    levels = evaluate_locally(run.estimates, meters, made.truth, 60).levels
    assert levels["level"].tolist() == ["transformer", "feeder"]
    found = STUDIES["holdout"](study_input_of(meters=meters))
    assert found.table["level"].tolist() == ["meter", "transformer"]
