"""`disaggregate_pandas`. tests/pipeline runs the job's logic through the same runner."""

import re
import subprocess
import sys

import pandas as pd
import pytest

import btm_spark
from tests.pipeline.utility import ZONE, assert_same, baseline, settings, simulated
from tests.platforms.processes import ROOT


def test_the_readme_example_needs_no_pyspark(tmp_path):
    utility = simulated(30, 10)
    utility.readings.to_parquet(tmp_path / "readings.parquet")
    utility.meters.to_csv(tmp_path / "meters.csv", index=False)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    (example,) = (block for block in blocks if "disaggregate_pandas" in block)
    no_spark = f"import sys; sys.modules['pyspark'] = None; sys.path.insert(0, {str(ROOT)!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", no_spark + example], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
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
