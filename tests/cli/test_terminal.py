"""What the commands show of their progress, and how they start Java."""

import time

import pytest

from btm_spark.cli import terminal
from btm_spark.cli.java import java_options
from btm_spark.cli.task_progress import Pace, Tasks

JAVA = "java 17 (mixed mode, sharing)"


def test_the_time_left_follows_the_tasks_that_have_ended():
    pace = Pace()
    assert pace.describe(0) == ""
    pace.see(Tasks.of([(1, 0, 60), (2, 0, 40)]), 5)
    assert pace.describe(6) == "0/100 tasks"
    pace.see(Tasks.of([(1, 15, 60), (2, 5, 40)]), 65)
    assert pace.describe(65) == "20/100 tasks, 4 min left"
    pace.see(Tasks.of([(1, 60, 60), (2, 39, 40)]), 302)
    assert pace.describe(900) == "99/100 tasks, 2 s left"
    pace.see(Tasks.of([(3, 1, 8)]), 901)
    assert pace.describe(902) == "1/8 tasks"


@pytest.mark.slow
def test_a_log_gets_lines_while_a_long_stage_runs(spark, capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_LOOK_SECONDS", 0.01)
    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0.1)
    with terminal.Terminal().watching(spark)("Wait"):
        spark.sparkContext.parallelize(range(8), 8).foreach(lambda _: time.sleep(0.5))
    *running, last = capsys.readouterr().out.splitlines()
    assert any("/8 tasks, " in line and line.endswith(" s left") for line in running)
    assert last.split()[::2] == ["Wait", "s"]


def test_the_first_jvm_leaves_its_classes_for_the_next(java, tmp_path, monkeypatch):
    monkeypatch.setenv("BTM_SPARK_CACHE", str(tmp_path))
    (writing,) = (each for each in java_options(JAVA, True) if "ArchiveClassesAtExit" in each)
    archive = tmp_path / writing.partition("=")[2]
    archive.touch()
    assert f"-XX:SharedArchiveFile={archive}" in java_options(JAVA, True)
    assert not any(str(archive) in each for each in java_options(f"newer {JAVA}", True))


@pytest.mark.parametrize("folder", ["", "{}/with space", "{}/file/below"])
def test_java_starts_without_a_cache_where_none_can_be_used(java, tmp_path, monkeypatch, folder):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BTM_SPARK_CACHE", folder.format(tmp_path))
    assert java_options(JAVA, True) == ["-XX:+UseParallelGC"]
