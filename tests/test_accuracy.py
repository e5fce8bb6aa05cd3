"""The figures of docs/accuracy.md, on the measured cases. That page has their caveats."""

from functools import cache

import pandas as pd
import pytest

from btm_spark import disaggregate_pandas, load_config
from btm_spark.ingest import read_meters
from btm_spark.studies.evaluation import evaluate_locally

LEVELS = ["lateral", "transformer"]
SETTINGS = {
    "rgvp-plus": {},
    "rgvp": {"library": {"demand_exemplars": 4, "solar_exemplars": 3}},  # the paper's M and N
}

# In %, for each of LEVELS.
PLUS_PV_ERROR = {
    "dingle": (8.5, 9.8),
    "feeder": (5.7, 8.8),
    "fontana": (4.7, 7.9),
    "sydney": (6.7, 10.2),
}
PLUS_ENERGY_ERROR = {
    "dingle": (1.1, 1.1),
    "feeder": (2.4, 3.2),
    "fontana": (1.3, 6.1),
    "sydney": (1.9, 2.9),
}
RGVP_PV_ERROR = {
    "dingle": (22.9, 25.3),
    "feeder": (14.7, 17.9),
    "fontana": (25.8, 27.0),
    "sydney": (21.7, 27.3),
}
SCORED = {"dingle": 97.0, "feeder": 100.0, "fontana": 100.0, "sydney": 100.0}

# In points: room for rounding and other library versions, but not for a worse method.
MARGIN = 0.3
ENERGY_MARGIN = 0.5

pytestmark = pytest.mark.parametrize(
    "case",
    [pytest.param(name, marks=[pytest.mark.slow] * (name == "feeder")) for name in PLUS_PV_ERROR],
)


@cache
def scores(folder, method):
    config = load_config(folder / "config.toml", method=method, levels=LEVELS, **SETTINGS[method])
    readings, truth = (
        pd.read_parquet(folder / f"{name}.parquet") for name in ("readings", "truth")
    )
    meters = read_meters(None, folder / "meters.csv", config)
    estimates = disaggregate_pandas(readings, meters, config).estimates
    levels = evaluate_locally(estimates, meters, truth, config.interval_minutes).levels
    return levels.set_index("level").loc[LEVELS]


@pytest.fixture
def folder(reference_data, case):
    return reference_data / "cases" / case


def test_rgvp_plus_is_as_accurate_as_documented(folder, case):
    found = scores(folder, "rgvp-plus")
    assert (found["pv_mape_percent"] - PLUS_PV_ERROR[case]).max(skipna=False) <= MARGIN
    energy = found["pv_energy_abs_bias_percent"]
    assert (energy - PLUS_ENERGY_ERROR[case]).max(skipna=False) <= ENERGY_MARGIN
    # Leaving the hard hours unestimated would flatter both.
    assert found["scored_percent"].min(skipna=False) >= SCORED[case] - MARGIN


def test_the_90_percent_interval_covers_about_that(folder):
    coverage = scores(folder, "rgvp-plus")["interval_coverage_percent"]
    assert coverage.tolist() == pytest.approx([90, 90], abs=5)


def test_rgvp_stays_the_published_method(folder, case):
    errors = scores(folder, "rgvp")["pv_mape_percent"]
    assert errors.tolist() == pytest.approx(RGVP_PV_ERROR[case], abs=MARGIN)
