"""Which engine a command takes, and that the local one needs neither Java nor PySpark."""

import subprocess
import sys

import pandas as pd
import pytest

from btm_spark.cli import engine, main
from btm_spark.cli.engine import Engine, Work, choose
from btm_spark.cli.java import require_java
from btm_spark.cli.session import PLATFORM_VARIABLES
from btm_spark.errors import InputError
from tests.pipeline.utility import ZONE, between, simulated
from tests.platforms.processes import ROOT, environment

WITHOUT_PYSPARK = """
import sys
sys.modules["pyspark"] = None
from btm_spark.cli import demo, main
demo._METERS, demo._DAYS = 30, 12
for line in sys.argv[1:]:
    main(line.split())
"""


@pytest.fixture(autouse=True)
def laptop(monkeypatch):
    """No platform, and no session that another test left active."""
    for name in (*PLATFORM_VARIABLES, *engine._CLUSTER_VARIABLES):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.delitem(sys.modules, "pyspark.sql", raising=False)


@pytest.fixture
def readings(tmp_path):
    between(simulated().readings, 0, 2).to_parquet(tmp_path / "readings.parquet", index=False)
    return [str(tmp_path / "readings.parquet")]


def test_small_work_on_mounted_files_is_local(readings):
    assert choose(None, Work(readings, places=["out"]))[0] == Engine.local


@pytest.mark.parametrize("name", [*PLATFORM_VARIABLES, "HADOOP_CONF_DIR"])
def test_a_platform_has_spark_unless_told_otherwise(readings, monkeypatch, name):
    monkeypatch.setenv(name, "set")
    assert choose(None, Work(readings))[0] == Engine.spark
    assert choose(Engine.local, Work(readings))[0] == Engine.local


@pytest.mark.parametrize("place", ["table:main.solar", "s3a://utility/run"])
def test_only_spark_reaches_a_catalog_or_a_remote_store(readings, place):
    for work in (Work(readings, places=[place]), Work([place])):
        assert choose(None, work) == (Engine.spark, f"for {place}")
        with pytest.raises(InputError, match="--engine spark"):
            choose(Engine.local, work)


def test_large_work_goes_to_spark(java, readings, monkeypatch):
    rows = len(pd.read_parquet(readings[0]))
    monkeypatch.setattr(engine, "MOST_READINGS", rows)
    assert choose(None, Work(readings))[0] == Engine.local
    assert choose(None, Work(readings, more=lambda: 1))[0] == Engine.spark


def test_large_work_without_java_is_tried_locally_and_says_so(readings, monkeypatch, tmp_path):
    monkeypatch.setattr(engine, "MOST_READINGS", 10)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    chosen, reason = choose(None, Work(readings))
    assert chosen == Engine.local and "may not fit in memory" in reason


def test_a_missing_java_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(InputError, match="Spark needs Java 17"):
        require_java()


@pytest.mark.parametrize("option", ["--readings", "--meters"])
def test_a_wrong_path_is_named_before_spark_starts(readings, tmp_path, capsys, option):
    paths = {"--readings": readings[0], "--meters": readings[0], option: "mistyped.csv"}
    more = ["--timezone", ZONE, "--engine", "spark", "--output", str(tmp_path / "out")]
    with pytest.raises(SystemExit, match="2"):
        main(["run", *(f"{name}={path}" for name, path in paths.items()), *more])
    shown = capsys.readouterr()
    assert "mistyped.csv" in shown.err and "Engine" not in shown.out


def test_every_command_works_without_java_and_pyspark(tmp_path):
    simulated().meters.to_csv(tmp_path / "meters.csv", index=False)
    for name, days in {"first": (0, 6), "next": (6, 7)}.items():
        between(simulated().readings, *days).to_csv(tmp_path / f"{name}.csv", index=False)
    lines = [
        "demo",
        f"ingest --readings first.csv --timezone {ZONE} --output clean",
        f"run --readings clean --meters meters.csv --timezone {ZONE} --output run",
        "update --readings next.csv --run run",
        "report --run run",
        "export --run run --format opendss --output shapes",
    ]
    ended = subprocess.run(
        [sys.executable, "-c", WITHOUT_PYSPARK, *lines],
        cwd=tmp_path,
        env=environment(JAVA_HOME=tmp_path, PYTHONPATH=ROOT),
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    assert "The demo runs locally, without Spark" in ended.stdout
    assert ended.stdout.count("Engine: local") == len(lines)
    assert pd.read_parquet(tmp_path / "run/estimates")["timestamp"].nunique() == 7 * 24
    assert (tmp_path / "run/report.html").exists() and (tmp_path / "shapes/loadshapes.dss").exists()
