"""A pandas result, its saved run and that run on Spark give the same report."""

import numpy as np
import pandas as pd
import pytest

from btm_spark import InputError, disaggregate_pandas, load_run
from btm_spark.cli import main
from btm_spark.report import group_figure, write_report
from btm_spark.report.source import Source
from btm_spark.results import tables_of
from tests.report.edited import ODD_IDS, ZONE


@pytest.fixture(scope="module")
def result(planted):
    ids = dict(zip(planted.meters["transformer_id"].unique(), ODD_IDS, strict=False))
    meters = planted.meters.replace({"transformer_id": ids})
    return disaggregate_pandas(planted.readings, meters, {"timezone": ZONE})


@pytest.fixture(scope="module")
def page(result, tmp_path_factory):
    """Written before the result is saved."""
    file = write_report(result, tmp_path_factory.mktemp("page") / "a.html", [ODD_IDS[4]])
    return file.read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def folder(result, page, tmp_path_factory):
    result.save(folder := tmp_path_factory.mktemp("run"))
    return folder


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.slow)])
def session(request):
    return request.getfixturevalue("spark") if request.param == "spark" else None


def test_the_command_writes_the_page_of_the_pandas_result(session, result, page, folder):
    engine = "spark" if session else "local"
    main(["report", f"--run={folder}", f"--group={ODD_IDS[4]}", f"--engine={engine}"])
    assert (folder / "report.html").read_text(encoding="utf-8").splitlines() == page.splitlines()
    assert page.count("data-step=") == len(result.groups)


def test_only_the_groups_asked_for_come_to_the_driver(session, result, folder):
    keys = [("transformer", ODD_IDS[4]), ("lateral", ODD_IDS[0]), ("feeder", "F001")]
    found = Source(tables_of(load_run(session, folder))).detail("capacity", keys)
    places = pd.DataFrame(keys, columns=["level", "group_id"]).reset_index(names="place")
    expected = places.merge(result.capacity)[found.columns]
    assert set(found["place"]) == {0, 2}
    pd.testing.assert_frame_equal(found.sort_values(["place", "date"], ignore_index=True), expected)


def test_a_figure_of_a_result_and_of_a_stored_run(session, result, folder):
    net = result.estimates.query("group_id == 'F001'")["net_kw"]
    for run in (result, load_run(session, folder)):
        figure = group_figure(run, "F001", start="2024-03-02", end="2024-03-03")
        assert np.allclose(figure.axes[0].lines[0].get_ydata(), net.iloc[24:48])


def test_a_path_is_not_taken_for_a_run(folder, tmp_path):
    with pytest.raises(InputError, match=r"Open a stored one with btm_spark\.load_run"):
        write_report(folder, tmp_path / "report.html")
