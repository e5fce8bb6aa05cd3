"""`disaggregate_pandas`. tests/pipeline runs the job's logic through the same runner."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import btm_spark
from tests.pipeline.utility import (
    ZONE,
    assert_same,
    baseline,
    settings,
    simulated,
    stored,
)

ROOT = Path(__file__).parents[1]


def python(code, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_readme_example_needs_no_pyspark(tmp_path):
    utility = simulated(30, 10)
    utility.readings.to_parquet(tmp_path / "readings.parquet")
    utility.meters.to_csv(tmp_path / "meters.csv", index=False)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (example,) = (block for block in blocks if "disaggregate_pandas" in block)
    done = python("import sys; sys.modules['pyspark'] = None\n" + example, tmp_path)
    assert re.search(r"lateral +L0001 +ok", done.stdout)


def test_times_without_a_zone_are_on_the_wall_clock():
    readings = simulated().readings
    wall = readings["timestamp"].dt.tz_convert(ZONE).dt.tz_localize(None)
    result = btm_spark.disaggregate_pandas(
        readings.assign(timestamp=wall), simulated().meters, settings()
    )
    assert_same(result.estimates, baseline().estimates)


def test_each_groups_series_is_in_one_piece_and_in_order():
    rows = baseline().estimates
    pd.testing.assert_frame_equal(rows, rows.sort_values(["level", "group_id", "timestamp"]))


def test_what_is_no_frame_is_refused():
    with pytest.raises(btm_spark.InputError, match="meters: expected a pandas DataFrame"):
        btm_spark.disaggregate_pandas(simulated().readings, "meters.csv", settings())


def test_stamps_at_the_end_of_their_interval_are_moved_back():
    readings = simulated().readings
    late = readings.assign(timestamp=readings["timestamp"] + pd.Timedelta(hours=1))
    config = settings(readings={"stamp": "end"})
    result = btm_spark.disaggregate_pandas(late, simulated().meters, config)
    assert_same(result.estimates, baseline().estimates, tolerance=1e-6)


@pytest.mark.parametrize("layout", ["channels", "named channels", "columns"])
def test_import_and_export_make_net(layout):
    readings, config = simulated().readings.astype({"channel": str}), settings()
    net, generation = (readings[readings["channel"] == name] for name in ("net", "generation"))
    flows = {"import": net["kwh"].clip(lower=0), "export": (-net["kwh"]).clip(lower=0)}
    rows = pd.concat([generation, *(net.assign(channel=k, kwh=v) for k, v in flows.items())])
    if layout == "named channels":
        rows = rows.replace({"channel": {"import": "R7", "export": "R9"}})
        config = settings(readings={"channels": {"R7": "import", "R9": "export"}})
    elif layout == "columns":
        rows = rows.pivot(index=["meter_id", "timestamp"], columns="channel", values="kwh")
        rows = rows.add_suffix("_kwh").reset_index()
    result = btm_spark.disaggregate_pandas(rows, simulated().meters, config)
    assert_same(result.estimates, baseline().estimates, tolerance=1e-6)


def test_a_saved_result_opens_with_the_same_tables():
    result = baseline("rgvp-plus")
    opened = btm_spark.load_run(None, stored(result))
    for name in result.record["tables"]:
        if name != "state":
            pd.testing.assert_frame_equal(getattr(opened, name), getattr(result, name), obj=name)
    assert (opened.warnings, opened.config) == (result.warnings, result.config)
    assert opened.trace.empty


@pytest.mark.parametrize("place", ["table:main.solar", "s3a://bucket/run"])
def test_what_only_spark_can_reach_is_refused(place):
    for action in (baseline().save, lambda place: btm_spark.load_run(None, place)):
        with pytest.raises(btm_spark.InputError, match="only Spark can reach"):
            action(place)


NIGHTLY = """
import sys
import btm_spark
from tests.pipeline.corrections import UTILITY, corrections, uncorrected
from tests.pipeline.utility import run

run(uncorrected(), UTILITY.meters).save("run")
btm_spark.update("run", corrections(), revise=True)
print(btm_spark.load_run(None, "run").estimates["timestamp"].nunique())
print([name for name in sys.modules if name.startswith(("pyspark", "py4j"))])
"""


@pytest.mark.slow
def test_a_run_and_its_update_never_import_pyspark(tmp_path):
    assert python(NIGHTLY, tmp_path).stdout.split() == [str(75 * 24), "[]"]


@pytest.mark.slow
def test_only_the_first_call_says_that_it_is_compiling(tmp_path):
    first, second = (python(NIGHTLY, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("is compiling") == 1
    assert second.stderr == ""
