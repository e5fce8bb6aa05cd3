"""One writer at a time, also where the lock is only a lease."""

import os
import threading
from types import SimpleNamespace

import pytest
from btm_spark.pipeline.output.files import HadoopFiles, MountedFiles
from btm_spark.pipeline.output.folder import OPEN, Folder

from btm_spark import InputError
from btm_spark.pipeline.output import folder as folders
from btm_spark.pipeline.output import lock
from tests.pipeline import outputs


@pytest.fixture
def clock(monkeypatch):
    """This machine's clock, far from the store's. Every lock is a lease."""
    fake = SimpleNamespace(now=4e9, sleep=lambda _: None)
    fake.time = lambda: fake.now
    monkeypatch.setattr(lock, "time", fake)
    monkeypatch.setattr(lock, "plain_folder", lambda _: None)
    return fake


@pytest.mark.parametrize("hadoop", [False, True])
def test_one_writer_at_a_time(spark, tmp_path, monkeypatch, hadoop):
    if hadoop:
        monkeypatch.setattr(folders, "files_at", lambda _, path: HadoopFiles(spark, f"file:{path}"))
        monkeypatch.setattr(lock, "_CONTEST_SECONDS", 0)
    (tmp_path / "notes.txt").write_text("mine")
    first, second = Folder(spark, tmp_path), Folder(spark, tmp_path)
    with first.held():
        rows = spark.range(3, numPartitions=1)
        staging = first.stage(dict.fromkeys([*outputs.tables(1), "grows" + OPEN], rows))
        with pytest.raises(InputError, match="another job is writing"), second.held():
            pass
        first.commit(staging, outputs.record(1))
    with second.held():
        assert second.record()["updates"] == 1
        assert second.read("grows").count() == 6
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_killed_jobs_lease_expires_by_the_stores_clock(tmp_path, clock):
    files = MountedFiles(tmp_path)
    files.write("lock", "a dead job's")
    with pytest.raises(InputError, match="another job is writing"), lock.locked(files, "lock"):
        pass
    os.utime(tmp_path / "lock", (0, 0))
    with lock.locked(files, "lock"):
        assert files.read("lock") != "a dead job's"
    assert not files.children("")


def test_renewal_goes_on_after_a_write_fails(tmp_path, clock, monkeypatch):
    writes, renewed = [], threading.Event()

    class Flaky(MountedFiles):
        def write(self, name, text):
            writes.append(name)
            super().write(name, "" if len(writes) == 2 else text)
            if len(writes) == 2:
                raise OSError("the store is away")
            if len(writes) == 3:
                renewed.set()

    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.01)
    with lock.locked(Flaky(tmp_path), "lock") as require:
        assert renewed.wait(60)
        require()


@pytest.mark.parametrize("taken", [False, True])
def test_a_job_whose_lease_ran_out_goes_on_only_if_nobody_took_it(
    tmp_path, clock, monkeypatch, taken
):
    monkeypatch.setattr(folders, "files_at", lambda _, path: MountedFiles(path))
    first, second = Folder(None, tmp_path), Folder(None, tmp_path)

    def stage(version):
        for name in outputs.staged(version):
            MountedFiles(tmp_path).write(name, "rows")

    (holding := first.held()).__enter__()
    stage(1)
    clock.now += lock.LEASE_SECONDS + 1
    if not taken:
        outputs.commit(first, 1)
        holding.__exit__(None, None, None)
        assert second.record()["updates"] == 1
        return
    os.utime(tmp_path / "_btm-spark/lock", (0, 0))
    with second.held():
        stage(2)
        with pytest.raises(InputError, match=r"lost its lock \(another job has taken it\)"):
            outputs.commit(first, 1)
        holding.__exit__(None, None, None)
        assert (tmp_path / "_btm-spark/lock").exists()
        outputs.commit(second, 2)
    assert first.record()["updates"] == 2
