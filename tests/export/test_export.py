"""Exports of a run, on either engine and in the real OpenDSS engine."""

import numpy as np
import pandas as pd
import pytest

import btm_spark
from btm_spark import InputError
from btm_spark.cli import main
from btm_spark.export import api, write_shapes
from tests.pipeline.utility import ZONE, between, settings, simulated

AWKWARD = ["=1+1", "../up", 'a"\nClear', "tx.1 (a)", "t", "T", "変圧器", "007"]
GAPPY, SILENT, LATE = "007", "t", "T"
DAYS, INTERVALS = 12, 12 * 48


@pytest.fixture(scope="module")
def result():
    """Half-hourly over the change to summer time, with a gap, a silent group and a late one."""
    utility = simulated(60, DAYS)
    ids = dict(zip(utility.meters["transformer_id"].unique(), AWKWARD, strict=False))
    meters, readings = utility.meters.replace({"transformer_id": ids}), utility.readings
    for group_id, days in {GAPPY: (5, 6), SILENT: (0, 99), LATE: (0, 8)}.items():
        members = meters.loc[meters["transformer_id"] == group_id, "meter_id"]
        readings = readings.drop(between(readings[readings["meter_id"].isin(members)], *days).index)
    meters["service_start"] = np.where(meters["transformer_id"] == LATE, "2024-03-09", "")
    config = settings(interval_hours=0.5)
    return btm_spark.disaggregate_pandas(between(readings, 0, DAYS), meters, config)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    result.save(folder / "run")
    return folder


@pytest.fixture(scope="module")
def run(folder):
    return btm_spark.load_run(None, folder / "run")


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("[!.]*.*")}


@pytest.fixture(scope="module")
def estimates(folder):
    return pd.read_parquet(folder / "run/estimates").query("level == 'transformer'")


def test_the_heads_flow_in_opendss_is_our_net_demand_plus_losses(
    run, estimates, tmp_path, monkeypatch
):
    dss = pytest.importorskip("opendssdirect")
    monkeypatch.setattr(api, "_ROWS_PER_TASK", 3000)
    monkeypatch.chdir(tmp_path)
    index = write_shapes(run, tmp_path / "my shapes")
    assert set(AWKWARD) < set(index["group_id"])
    script = [
        "Clear",
        "New Circuit.test basekv=12.47 bus1=head",
        f'Redirect "{tmp_path}/my shapes/loadshapes.dss"',
        "New Line.main bus1=head bus2=end r1=30 x1=10 r0=30 x0=10 length=1",
    ]
    for row in index.itertuples():
        place = f"{row.name} bus1=end kv=12.47"
        script.append(f"New Load.{place} kw=1 pf=0.95 yearly={row.name}_native")
        if row.pmpp_kw:
            size = f"pmpp={row.pmpp_kw} kva={row.pmpp_kw} %cutin=0 %cutout=0"
            script.append(f"New PVSystem.{place} {size} yearly={row.name}_pv")
    for line in [*script, "Set mode=yearly stepsize=30m number=1 tolerance=1e-9"]:
        dss.Text.Command(line)
    solved = []
    for _ in range(INTERVALS):
        dss.Solution.Solve()
        solved.append([*np.negative(dss.Circuit.TotalPower()), dss.Circuit.Losses()[0] / 1000])
    head, kvar, losses = np.transpose(solved)

    known = estimates["net_kw"].fillna(estimates["filled_kw"])
    assert head == pytest.approx(known.groupby(estimates["timestamp"]).sum() + losses, abs=2e-3)
    assert losses.max() > 0.5
    assert kvar.min() > 1


def test_csv_has_every_interval_and_says_what_it_rests_on(folder, estimates, tmp_path, capsys):
    chosen = [word for each in (GAPPY, SILENT, LATE, "=1+1") for word in ("--group", each)]
    options = ["--format=csv", f"--output={tmp_path}", "--engine=local"]
    main(["export", f"--run={folder}/run", *options, *chosen])
    index = pd.read_csv(tmp_path / "profiles.csv", dtype=str).set_index("group_id")
    assert set(index.index) == {GAPPY, SILENT, LATE, "'=1+1"}
    assert len(list(tmp_path.glob("profiles/*.csv"))) == 4
    rows = {
        group_id: pd.read_csv(tmp_path / f"profiles/{name}.csv", dtype={"group_id": str})
        for group_id, name in index["name"].items()
    }
    assert all(each["group_id"].tolist() == [key] * INTERVALS for key, each in rows.items())
    assert all(each[["native_kw", "pv_kw"]].notna().all(axis=None) for each in rows.values())

    gappy, own = rows[GAPPY], estimates[estimates["group_id"] == GAPPY].sort_values("timestamp")
    assert gappy["timestamp"].tolist() == [
        at.tz_convert(ZONE).isoformat() for at in own["timestamp"]
    ]
    assert (gappy["quality"] == "filled").tolist() == own["net_kw"].isna().tolist()
    read = own["net_kw"].notna().to_numpy()
    assert gappy["native_kw"][read].tolist() == pytest.approx(own["native_kw"][read].tolist(), 1e-6)
    assert gappy["net_kw"][~read].abs().mean() > 0.1
    assert (rows[SILENT]["quality"] == "no_data").all()
    assert index.loc[LATE, "no_data_intervals"] == str(8 * 48)
    said = capsys.readouterr().out
    assert "filled_intervals (1: 007)" in said
    assert "no_data_intervals (2: T, t)" in said


def test_it_replaces_only_an_earlier_export(run, tmp_path):
    (tmp_path / "loadshapes.dss").write_text("mine")
    with pytest.raises(InputError, match=r"loadshapes\.dss is not from an earlier export"):
        write_shapes(run, tmp_path)
    (tmp_path / "loadshapes.dss").rename(tmp_path / "master.dss")
    write_shapes(run, tmp_path, groups="007")
    (name,) = write_shapes(run, tmp_path, level="feeder")["name"]
    assert {path.stem for path in tmp_path.glob("*/*.csv")} == {f"{name}_native", f"{name}_pv"}
    assert (tmp_path / "master.dss").read_text() == "mine"


@pytest.mark.parametrize("form", ["opendss", "csv"])
def test_a_pandas_result_gives_the_files_of_its_saved_run(result, run, tmp_path, form):
    index = write_shapes(result, tmp_path / "result", form)
    pd.testing.assert_frame_equal(index, write_shapes(run, tmp_path / "saved", form))
    assert len(files_in(tmp_path / "result")) > len(index) > len(AWKWARD)
    assert files_in(tmp_path / "result") == files_in(tmp_path / "saved")


def test_spark_writes_what_the_local_engine_does(spark, folder, run, tmp_path, monkeypatch):
    monkeypatch.setattr(api, "_ROWS_PER_TASK", 3000)
    write_shapes(btm_spark.load_run(spark, folder / "run"), tmp_path / "spark", "csv")
    write_shapes(run, tmp_path / "local", "csv")
    assert files_in(tmp_path / "spark") == files_in(tmp_path / "local")


@pytest.mark.slow
def test_it_writes_through_hadoop_what_it_writes_to_a_folder(spark, folder, run, tmp_path):
    session = spark.newSession()
    session.conf.set("fs.viewfs.mounttable.shapes.link./store", tmp_path.as_uri())
    stored = btm_spark.load_run(session, folder / "run")
    write_shapes(stored, "viewfs://shapes/store/remote", groups="変圧器")
    write_shapes(run, tmp_path / "local", groups="変圧器")
    remote, local = files_in(tmp_path / "remote"), files_in(tmp_path / "local")
    assert (len(remote), remote) == (4, local)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"format": "cyme"}, "Use opendss or csv"),
        ({"level": "meter"}, "Choose one of feeder, lateral, transformer"),
        ({"groups": ["07"]}, "Did you mean '007'"),
    ],
)
def test_a_wrong_choice_is_refused_before_anything_is_written(run, tmp_path, options, fault):
    with pytest.raises(InputError, match=fault):
        write_shapes(run, tmp_path, **options)
    assert not list(tmp_path.iterdir())
