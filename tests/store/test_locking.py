"""One writer at a time, also where the lock is only a lease."""

import os
import threading
from types import SimpleNamespace

import pyarrow as pa
import pytest

from btm_spark import InputError
from btm_spark.engine import runner_on
from btm_spark.engine.parcels import BATCH
from btm_spark.files.mounted import MountedFiles
from btm_spark.files.remote import HadoopFiles
from btm_spark.store import lock
from btm_spark.store.folder import OPEN, Folder
from tests.pipeline import outputs


class Leased(MountedFiles):
    """Like a remote store, it has no locks of its own."""

    def __post_init__(self):
        self.mounted = None


@pytest.fixture
def clock(monkeypatch):
    """This machine's clock, far from the store's."""
    fake = SimpleNamespace(now=4e9, sleep=lambda _: None)
    fake.time = lambda: fake.now
    monkeypatch.setattr(lock, "time", fake)
    return fake


@pytest.mark.parametrize("hadoop", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_one_writer_at_a_time(request, tmp_path, monkeypatch, hadoop):
    monkeypatch.setattr(lock, "_CONTEST_SECONDS", 0)
    spark, path = request.getfixturevalue("spark") if hadoop else None, tmp_path / "odd [é] +%20"
    files = HadoopFiles(spark, f"file:{path}") if hadoop else MountedFiles(path)
    files.write("notes.txt", "mine")
    first, second = Folder(files, "out"), Folder(files, "out")
    runner, names = runner_on(spark, for_job=False), [*outputs.tables(1), "grows" + OPEN]
    tables = {
        name: runner.parcels([BATCH.parcel(pa.record_batch([[f"{name} 1"]], ["row"]))])
        for name in names
    }
    with first.held():
        staging = first.stage(runner, tables, dict.fromkeys(names, outputs.SCHEMA))
        with pytest.raises(InputError, match="another job is writing"), second.held():
            pass
        first.commit(staging, outputs.record(1))
    with second.held():
        assert second.record()["updates"] == 1
        assert outputs.rows_read(second, runner) == outputs.expected(1)
    assert (path / "notes.txt").read_text() == "mine"
    # Whoever took the checksums, they hold.
    assert Folder(MountedFiles(path), "out").parts("grows") == second.parts("grows") != []


def test_a_killed_jobs_lease_expires_by_the_stores_clock(tmp_path, clock):
    files = Leased(tmp_path)
    files.write("lock", "a dead job's")
    with pytest.raises(InputError, match="another job is writing"), lock.locked(files, "lock"):
        pass
    os.utime(tmp_path / "lock", (0, 0))
    with lock.locked(files, "lock"):
        assert files.text("lock") != "a dead job's"
    assert not files.children("")


def test_renewal_goes_on_after_a_write_fails(tmp_path, clock, monkeypatch):
    writes, renewed = [], threading.Event()

    class Flaky(Leased):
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
def test_a_job_whose_lease_ran_out_goes_on_only_if_nobody_took_it(tmp_path, clock, taken):
    first, second = Folder(Leased(tmp_path), "out"), Folder(Leased(tmp_path), "out")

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
