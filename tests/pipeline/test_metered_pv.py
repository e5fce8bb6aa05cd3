"""Generation meters that come late or fall silent, in runs and in updates."""

import numpy as np
import pytest

from btm_spark.studies.evaluation import evaluate_locally
from tests.pipeline.utility import (
    assert_same,
    between,
    day,
    notices,
    of_kind,
    run,
    simulated,
    up_to,
)

SYSTEMS = of_kind("metered_pv")["meter_id"].tolist()


def without_generation(first, end, ids=SYSTEMS, days=75):
    readings = simulated(days=days).readings
    lost = between(readings, first, end).query("channel == 'generation'")
    return readings.drop(lost.index[lost["meter_id"].isin(ids)])


def solar(result):
    return result.library.query("role == 'solar'")


@pytest.mark.parametrize("before", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_updates_make_exemplars_of_new_systems(before):
    utility = simulated(days=90)
    readings = without_generation(0, 71, SYSTEMS[before:], days=90)
    results = up_to(readings, [70, 74, 78, 82, 90], "rgvp-plus", utility.meters)
    assert len(solar(results[0])) == 1
    library = solar(results[-1])
    assert sorted(np.concatenate(library["members"].tolist())) == sorted(SYSTEMS)
    series = np.array(library["series"].tolist(), dtype=float)
    assert series.shape == (len(SYSTEMS), 90 * 24) and library["start"].nunique() == 1
    assert np.isnan(series[1:, : 60 * 24]).all() and np.isfinite(series[0]).all()

    whole = run(utility.readings, utility.meters, "rgvp-plus").estimates
    ours, best = (
        evaluate_locally(rows, utility.meters, between(utility.truth, 78, 90), 60).levels
        for rows in (results[-1].estimates, whole)
    )
    assert (ours["pv_mape_percent"] - best["pv_mape_percent"]).max() < 3.5


def test_the_published_method_takes_in_new_systems_too():
    results = up_to(without_generation(0, 71, SYSTEMS[1:], 90), [70, 78, 80], "rgvp")
    assert [list(each) for each in solar(results[0])["members"]] == [SYSTEMS[:1]]
    assert sorted(solar(results[-1])["members"].iloc[0]) == sorted(SYSTEMS)


@pytest.mark.parametrize("method", ["rgvp", "direct"])
@pytest.mark.parametrize("zeros", [False, True])
def test_the_published_method_invents_no_sun_in_a_long_silence(method, zeros):
    readings = without_generation(62, 72)
    if zeros:
        readings = simulated().readings.assign(kwh=readings["kwh"]).fillna({"kwh": 0.0})
    results = up_to(readings, [70, 71, 75], method)
    estimates = results[-1].estimates
    feeder = estimates.query("level == 'feeder'").set_index("timestamp")["hidden_pv_kw"]
    noons = feeder[[day(number + 0.5) for number in range(75)]]
    assert np.flatnonzero(noons.isna()).tolist() == list(range(62, 72))
    assert zeros or feeder[day(65)] == 0
    whole = run(readings, method=method, library=results[0].library)
    assert_same(estimates, whole.estimates, tolerance=1e-6)


def test_an_irradiance_file_stands_in_where_no_meter_shows_the_sun(tmp_path):
    utility, path = simulated(), tmp_path / "sun.csv"
    utility.weather[["timestamp", "ghi_w_m2"]].to_csv(path, index=False)
    readings, meters = (t[~t["meter_id"].isin(SYSTEMS)] for t in (utility.readings, utility.meters))
    unlisted = {"physical": {"weather": str(tmp_path / "missing.csv")}}
    assert "weather_unused" in notices(run(readings, meters, "rgvp-plus", **unlisted))

    readings = readings.assign(kwh=readings["kwh"] + 10)
    result = run(readings, meters, "rgvp-plus", physical={"weather": str(path)})
    scores = evaluate_locally(result.estimates, meters, utility.truth, 60).levels
    assert scores["pv_mape_percent"].iloc[-1] < 10 and "weather_unused" not in notices(result)
