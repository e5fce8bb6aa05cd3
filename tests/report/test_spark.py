"""A stored run on real Spark must give what its frames give."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from btm_spark.report.spark_source import SparkSource

from btm_spark import load_run
from btm_spark.cli.report import report
from btm_spark.report import group_figure
from btm_spark.report.page import render
from btm_spark.store.schemas import SCHEMAS
from tests.report.frames import ODD_IDS


@pytest.fixture(scope="module")
def folder(odd_rated_run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    for name, rows in odd_rated_run.tables.items():
        (folder / name).mkdir()
        table = pa.Table.from_pandas(rows, SCHEMAS[name], preserve_index=False)
        pq.write_table(table, folder / name / "part-0.parquet")
    record = odd_rated_run.record | {"tables": list(odd_rated_run.tables)}
    (folder / "run.json").write_text(json.dumps(record))
    return folder


def test_the_command_writes_the_page_that_the_frames_give(spark, odd_rated_run, folder):
    def but_charts(page):  # their series come from Spark in single precision
        return [line for line in page.splitlines() if "data-step" not in line]

    report(str(folder), group=[ODD_IDS[4]])
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert but_charts(page) == but_charts(render(odd_rated_run, [ODD_IDS[4]]))
    assert page.count("data-step=") == len(odd_rated_run.groups())


def test_only_the_groups_asked_for_come_to_the_driver(spark, odd_rated_run, folder):
    keys = [("transformer", ODD_IDS[4]), ("lateral", ODD_IDS[0]), ("feeder", "F001")]
    found, expected = (
        source.detail("capacity", keys).sort_values(["place", "date"], ignore_index=True)
        for source in (SparkSource(load_run(spark, folder)), odd_rated_run)
    )
    assert set(found["place"]) <= {0, 2}
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-6)


def test_a_figure_of_a_stored_run(spark, odd_rated_run, folder):
    figure = group_figure(load_run(spark, folder), "F001", start="2024-03-02", end="2024-03-03")
    net = odd_rated_run.tables["estimates"].query("group_id == 'F001'")["net_kw"]
    assert np.allclose(figure.axes[0].lines[0].get_ydata(), net.iloc[24:48])
