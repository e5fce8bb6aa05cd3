"""The commands, in this process."""

import json
import tomllib

import pandas as pd
import pytest

from btm_spark import Config, load_config
from btm_spark.cli import demo, main
from tests.pipeline.utility import ZONE, between, simulated
from tests.platforms.processes import ROOT


def command(capsys, *arguments):
    main([str(argument) for argument in arguments])
    return capsys.readouterr().out


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_demo_then_evaluate(engine, request, tmp_path, capsys, monkeypatch):
    if engine == "spark":
        request.getfixturevalue("spark")
    monkeypatch.setattr(demo, "_METERS", 60)
    monkeypatch.setattr(demo, "_DAYS", 20)
    shown = command(capsys, "demo", "--output", tmp_path, "--engine", engine)
    assert all(text in shown for text in ("simulated", "Estimate every group", "Hidden PV"))
    assert "rated transformers" in shown and "Batteries" in shown
    record = json.loads((tmp_path / "run/run.json").read_text())
    assert record["settings"]["method"] == "rgvp-plus"
    assert (record["versions"]["spark"] is None) == (engine == "local")
    for table in record["tables"]:
        assert len(pd.read_parquet(tmp_path / "run" / table).columns)
    assert (tmp_path / "run/report.html").exists()

    truth, errors = tmp_path / "input/truth.parquet", tmp_path / "errors.csv"
    scoring = ["--run", tmp_path / "run", "--truth", truth, "--engine", engine]
    command(capsys, "evaluate", *scoring, "--output", errors)
    assert 0 < pd.read_csv(errors)["pv_mape_percent"].median() < 25


@pytest.mark.slow
def test_ingest_locally_then_run_into_the_catalog(spark, tmp_path, capsys):
    utility = simulated()
    between(utility.readings, 0, 6).to_csv(tmp_path / "export.csv", index=False)
    utility.meters.to_csv(tmp_path / "meters.csv", index=False)
    places = ["--readings", tmp_path / "export.csv", "--output", tmp_path / "clean"]
    shown = command(capsys, "ingest", *places, "--timezone", ZONE, "--engine", "local")
    assert f"{len(between(utility.readings, 0, 6)):,} used + 0 rejected" in shown
    spark.sql("CREATE SCHEMA from_cli")
    inputs = ["--readings", tmp_path / "clean", "--meters", tmp_path / "meters.csv"]
    settings = ["--timezone", ZONE, "--method", "direct"]
    command(capsys, "run", *inputs, *settings, "--output", "table:from_cli")
    assert spark.table("from_cli.estimates").select("timestamp").distinct().count() == 6 * 24


@pytest.mark.parametrize(
    ("change", "zone", "message"),
    [
        (lambda rows: rows.drop(columns="kwh").to_csv(index=False), ZONE, "readings.csv"),
        (lambda rows: "", ZONE, "empty"),
        (lambda rows: rows.query("channel == 'net'").to_csv(index=False), ZONE, "no metered PV"),
        (lambda rows: rows.to_csv(index=False), "Mars/Olympus", "not an IANA time zone"),
    ],
    ids=["missing column", "empty file", "no metered PV", "unknown zone"],
)
def test_a_fault_gives_one_line_and_exit_2(tmp_path, capsys, change, zone, message):
    (tmp_path / "readings.csv").write_text(change(between(simulated().readings, 0, 3)))
    simulated().meters.to_csv(tmp_path / "meters.csv", index=False)
    inputs = ["--readings", tmp_path / "readings.csv", "--meters", tmp_path / "meters.csv"]
    settings = ["--timezone", zone, "--method", "rgvp", "--engine", "local"]
    with pytest.raises(SystemExit, match="2"):
        command(capsys, "run", *inputs, *settings, "--output", tmp_path / "out")
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out/run.json").exists()


def test_the_commented_settings_show_the_defaults():
    lines = (ROOT / "conf/settings.toml").read_text().splitlines()
    uncommented = [line.removeprefix("# ") if " = " in line else line for line in lines]
    assert (
        load_config(tomllib.loads("\n".join(uncommented))).model_dump()
        == Config(timezone=ZONE).model_dump()
    )
