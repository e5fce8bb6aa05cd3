"""Simulated runs that each release stored open, update, report and lend their library."""

import json
import shutil

import pandas as pd
import pytest
from pandas.api.types import is_list_like

import btm_spark
from btm_spark.export import write_shapes
from btm_spark.report import write_report
from btm_spark.studies.evaluation import evaluate_locally
from tests.pipeline.planned import assert_planned_on
from tests.released.stored import HERE, INPUTS, RUNS, ZONE, comparable, table

GROUP = ["level", "group_id"]
NEWS, NEW_HOURS = INPUTS / "next-days.parquet", 72
RATINGS = pd.DataFrame({"transformer_id": ["T00001"], "kva": 10})
# The group to score, and its largest error after an update and from 14 days with the stored library.
# On the lateral, rgvp misses unregistered PV, and format 2 took a failed system for a battery.
SCORED = {
    HERE / "format-1/rgvp-plus": ("L0001", 6, 9),
    HERE / "format-2/rgvp-plus": ("T00001", 7, 10),
    HERE / "format-1/rgvp": ("T00001", 10, 26),
    HERE / "format-2/rgvp": ("T00001", 10, 26),
}

only_format_1 = pytest.mark.parametrize("stored", RUNS[:2], indirect=True)


@pytest.fixture(scope="module", params=RUNS)
def stored(request):
    """The original, which only pandas may touch."""
    return HERE / request.param


@pytest.fixture(scope="module")
def method(stored):
    return stored.name


@pytest.fixture(scope="module")
def copy(stored, tmp_path_factory):
    return shutil.copytree(stored, tmp_path_factory.mktemp("old") / "run")


@pytest.fixture(scope="module")
def opened(copy):
    return btm_spark.load_run(None, copy)


@pytest.fixture(scope="module")
def updated(stored, tmp_path_factory):
    folder = shutil.copytree(stored, tmp_path_factory.mktemp("new") / "run")
    btm_spark.update(folder, pd.read_parquet(NEWS), ratings=RATINGS)
    return folder


def record(folder):
    return json.loads((folder / "run.json").read_text())


def instant(folder, name):
    return pd.Timestamp(record(folder)["period"][name])


def collected(frame):
    """Spark gives times in the driver's own zone, so they travel as seconds."""
    times = [name for name, kind in frame.dtypes if kind == "timestamp"]
    frame = frame.withColumns({name: frame[name].cast("long") for name in times})
    rows = pd.DataFrame(frame.collect(), columns=frame.columns)
    return comparable(rows.assign(**{name: pd.to_datetime(rows[name], unit="s") for name in times}))


def assert_holds(found, expected):
    """The same rows, in the columns that were released."""

    def plain(value):
        if is_list_like(value):
            return [plain(each) for each in value]
        return None if pd.isna(value) else value

    assert len(found) == len(expected)
    for name in expected:
        assert plain(found[name]) == plain(expected[name]), name


def pv_error(estimates, group):
    meters, truth = (
        pd.read_csv(INPUTS / "meters.csv"),
        pd.read_parquet(INPUTS / "truth.parquet"),
    )
    scores = evaluate_locally(estimates, meters, truth, 60).groups.set_index("group_id")
    assert scores.loc[group, "scored_percent"] == 100
    return scores.loc[group, "pv_mape_percent"]


def test_it_opens_whole(opened, stored, method):
    written = record(stored)
    for name in written["tables"]:
        if name != "state":
            assert_holds(comparable(getattr(opened, name).copy()), table(stored, name))
    assert (opened.config.method, opened.config.timezone) == (method, ZONE)
    assert opened.record["run_id"] == written["run_id"]
    assert [each.name for each in opened.warnings] == [each["name"] for each in written["warnings"]]


@pytest.mark.slow
def test_spark_opens_it_whole_and_updates_it_alike(spark, stored, copy, updated, tmp_path):
    opened = btm_spark.load_run(spark, copy)
    for name in set(record(stored)["tables"]) - {"state"}:
        assert_holds(collected(getattr(opened, name)), table(stored, name))
    folder = shutil.copytree(stored, tmp_path / "run")
    run = btm_spark.update(folder, spark.read.parquet(str(NEWS)), ratings=RATINGS)
    expected = table(updated, "estimates")
    # Any reader of the files must find the columns that the older of them lack.
    for frame in (run.estimates, spark.read.parquet(str(folder / "estimates"))):
        pd.testing.assert_frame_equal(collected(frame), expected, check_dtype=False, atol=1e-6)


def test_it_is_reported(opened, tmp_path):
    write_report(opened, tmp_path / "report.html", groups=["T00002"], title="A simulated utility")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "A simulated utility" in page
    assert "T00002" in page


def test_an_update_leaves_what_is_settled(updated, stored):
    until = instant(stored, "settled_until")
    settled = {
        "estimates": lambda rows: rows[rows["timestamp"] < until],
        "trace": lambda rows: rows[rows["timestamp"] < until],
        "capacity": lambda rows: rows[rows["date"] < until.date()],
        "events": lambda rows: rows[rows["detected_at"] <= until],
        "rejected": lambda rows: rows,
    }
    for name in settled.keys() & record(stored)["tables"]:
        assert_holds(settled[name](table(updated, name)), settled[name](table(stored, name)))
    assert (record(updated)["run_id"], record(updated)["updates"]) == (record(stored)["run_id"], 1)
    assert record(updated)["format_version"] == 3


def test_an_update_estimates_the_new_days(updated, stored):
    estimates = table(updated, "estimates")
    new = estimates[estimates["timestamp"] >= instant(stored, "end")]
    assert new.groupby(GROUP).size().tolist() == [NEW_HOURS] * len(table(stored, "groups"))
    assert len(estimates) == len(table(stored, "estimates")) + len(new)
    assert len(btm_spark.load_run(None, updated).estimates) == len(estimates)
    group, most, _ = SCORED[stored]
    assert pv_error(new, group) < most
    assert new.loc[new["group_id"] == "T00003", "hidden_pv_kw"].tolist() == [0] * NEW_HOURS


def test_an_update_continues_from_the_stored_state(updated, stored):
    """The open days are estimated again. A state that was lost would give them other values."""
    before, after = (table(folder, "estimates") for folder in (stored, updated))
    before = before[before["timestamp"] >= instant(stored, "settled_until")]
    both = before.merge(after, on=[*GROUP, "timestamp"], suffixes=("", "_again"))
    moved = (both["hidden_pv_kw_again"] - both["hidden_pv_kw"]).abs().sum()
    assert len(both) == len(before)
    # rgvp-plus learns from the new days and moves 0.4%, or 3% without its state. rgvp stays put.
    assert moved < 0.015 * both["hidden_pv_kw"].sum()


def test_an_update_keeps_the_whole_periods_energy(updated, stored):
    groups = table(updated, "groups").set_index(GROUP)
    sums = table(updated, "estimates").groupby(GROUP).sum(numeric_only=True)
    for name in ("net", "pv", "hidden_pv", "native"):
        # The intervals are hours, so a sum of kW is in kWh.
        assert groups[f"{name}_kwh"].to_dict() == pytest.approx(sums[f"{name}_kw"].to_dict())
    assert groups["status"].tolist() == table(stored, "groups")["status"].tolist()


@only_format_1
def test_an_update_leaves_null_what_format_1_never_knew(updated, stored):
    estimates = table(updated, "estimates")
    settled = estimates["timestamp"] < instant(stored, "settled_until")
    assert estimates["filled_kw"].isna().tolist() == settled.tolist()
    groups, meters = table(updated, "groups"), table(updated, "meters")
    assert groups["filled_kwh"].isna().all()
    assert (groups["pv_coverage"] == 1).all()
    assert meters[["service_start", "service_end"]].isna().all(axis=None)


def test_a_migrated_run_has_the_planning_figures_of_its_whole_period(updated):
    rows = table(updated, "estimates").query("group_id == 'T00001'").set_index("timestamp")
    found = table(updated, "groups").set_index("group_id")
    assert (found["min_daytime_days"] >= len(rows) // 24 - 1).all()
    assert_planned_on(found.loc["T00001"], rows, 10, ZONE)


def test_it_is_exported(opened, stored, tmp_path):
    write_shapes(opened, tmp_path, "csv", groups=["T00001"])
    rows = table(stored, "estimates").query("group_id == 'T00001'").sort_values("timestamp")
    exported = pd.read_csv(tmp_path / "profiles/T00001.csv")
    assert exported["net_kw"].tolist() == pytest.approx(rows["net_kw"].tolist(), abs=1e-5)


def test_a_migrated_run_takes_an_exchange_and_a_replaced_transformer(stored, updated, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    meters = pd.read_csv(INPUTS / "meters.csv").replace({"transformer_id": {"T00002": "T9"}})
    old = meters.query("kind == 'net_pv' and transformer_id == 'T00001'").head(1)
    meters = pd.concat([meters, old.assign(meter_id="new")])
    news = pd.read_parquet(NEWS).replace({"meter_id": {old["meter_id"].iloc[0]: "new"}})
    btm_spark.update(folder, news, meters)

    ours, theirs = (table(each, "groups").set_index("group_id") for each in (folder, updated))
    energies = ["net_kwh", "pv_kwh"]
    assert ours.loc["T00001", energies].tolist() == pytest.approx(
        theirs.loc["T00001", energies].tolist()
    )
    before = table(stored, "groups").set_index("group_id").loc["T00002"]
    assert ours.loc["T00002", ["status", "parent_id"]].tolist() == ["removed", before["parent_id"]]
    assert ours.loc["T00002", "peak_net_kw"] == pytest.approx(before["peak_net_kw"])


def test_its_library_serves_a_new_run(fresh_run, stored):
    fresh, columns = fresh_run(stored), ["region", "role", "exemplar", "members"]
    assert_holds(table(fresh, "library"), table(stored, "library")[columns])
    group, _, most = SCORED[stored]
    assert pv_error(table(fresh, "estimates"), group) < most
