"""The figures on equipment in docs/accuracy.md, on the measured cases. It has their caveats."""

import runpy

import pandas as pd
import pytest

from btm_spark import disaggregate_pandas, load_config
from btm_spark.ingest import read_meters
from btm_spark.studies.evaluation import evaluate_locally

LEVELS = ["lateral", "transformer"]
# PV MAPE in %, for each of LEVELS, with simulated equipment on half of fontana's PV homes (seed 1).
PV_ERROR = {"batteries": (5.8, 8.2), "export-limits": (6.7, 10.3), "import-only": (6.3, 7.5)}
REAL_BATTERY_ERROR = 13.8
MARGIN = 0.7  # in points: room for rounding and other library versions


def run(folder, levels):
    config = load_config(folder / "config.toml", levels=levels)
    readings, truth = (pd.read_parquet(folder / f"{n}.parquet") for n in ("readings", "truth"))
    meters = read_meters(None, folder / "meters.csv", config)
    result = disaggregate_pandas(readings, meters, config)
    return result, evaluate_locally(result.estimates, meters, truth, config.interval_minutes)


@pytest.mark.parametrize("twist", PV_ERROR)
def test_simulated_equipment_costs_what_is_documented(reference_data, tmp_path, twist):
    twisted = runpy.run_path(str(reference_data / "twists.py"))["twisted"]
    twisted(reference_data / "cases" / "fontana", twist, 1).write(tmp_path)
    found = run(tmp_path, LEVELS)[1].levels.set_index("level").loc[LEVELS]
    assert (found["pv_mape_percent"] - PV_ERROR[twist]).max(skipna=False) <= MARGIN
    assert found["interval_coverage_percent"].tolist() == pytest.approx([90, 90], abs=5)


def test_a_real_battery_is_modelled_and_a_faint_array_is_doubted(reference_data):
    result, scores = run(reference_data / "cases" / "campus", ["meter"])
    errors = scores.groups.set_index("group_id")["pv_mape_percent"]
    assert errors["TradeStreet"] <= REAL_BATTERY_ERROR + MARGIN
    groups = result.groups
    assert groups.loc[groups["status"] == "uncertain", "group_id"].tolist() == ["GeiselLibrary"]
