"""Whatever fails in a commit, the folder holds the earlier output or the new one, whole."""

import json
import shutil
import threading
from itertools import count

import pandas as pd
import pyarrow as pa
import pytest

import btm_spark
from btm_spark import InputError
from btm_spark.engine.local import LocalParcels, LocalRunner
from btm_spark.engine.parcels import BATCH
from btm_spark.files.mounted import MountedFiles
from btm_spark.ingest.sources.files import list_files
from btm_spark.store.folder import Folder
from btm_spark.store.record import new_record
from tests.pipeline import outputs
from tests.pipeline.utility import contents
from tests.released.stored import HERE


class Failing:
    """Files whose operation number `at` fails, and with `for_good` all later ones too."""

    def __init__(self, root, at, how, for_good):
        self.real, self.at, self.how, self.for_good = MountedFiles(root), at, how, for_good
        self.done, self.turn, self.mounted = 0, threading.Lock(), root

    def __getattr__(self, operation):
        def attempt(*arguments):
            with self.turn:
                self.done += 1
                if self.done == self.at:
                    self.leave_traces(operation, *arguments)
                if self.done == self.at or (self.for_good and self.done > self.at):
                    raise OSError("the store is away")
                return getattr(self.real, operation)(*arguments)

        return attempt

    def leave_traces(self, operation, name, other=None):
        if self.how == "after":
            getattr(self.real, operation)(*filter(None, (name, other)))
        elif self.how == "halfway" and operation == "write":
            self.real.write(name, other[: len(other) // 2])
        elif self.how == "halfway" and operation == "rename":
            self.real.write(other, "")
            shutil.copy(self.real.root / name, self.real.root / other)


def folder_on(files):
    return Folder(files, "out")


def stage(path, version):
    for name, data in outputs.staged(version).items():
        (path / name).parent.mkdir(parents=True)
        (path / name).write_bytes(data)


def store(folder, path, version, extended=()):
    with folder.held():
        stage(path, version)
        outputs.commit(folder, version, extended)


def seen_by_other_tools(path):
    return outputs.rows_in(file.read_bytes() for file in path.glob("[!_]*/*"))


@pytest.mark.parametrize("kind", outputs.KINDS)
@pytest.mark.parametrize(
    ("how", "for_good"), [("before", False), ("halfway", False), ("halfway", True), ("after", True)]
)
def test_each_operation_fails_in_turn(tmp_path, kind, how, for_good):
    has_earlier, extended = outputs.KINDS[kind]
    source, outcomes = tmp_path / "source", set()
    if has_earlier:
        store(folder_on(MountedFiles(source)), source, 1)
    stage(source, 2)
    for at in count(1):
        path = shutil.copytree(source, tmp_path / str(at))
        try:
            outputs.commit(folder_on(files := Failing(path, at, how, for_good)), 2, extended)
            succeeded = True
        except InputError as error:
            assert "the storage failed: the store is away" in str(error)
            succeeded = False
        if files.done < at:
            break
        stored = folder_on(MountedFiles(path)).record()
        version = stored and stored["updates"]
        outcomes.add(version)
        assert version == 2 or not succeeded
        assert seen_by_other_tools(path) == outputs.expected(version, extended)
        if version != 2:
            assert contents(path) == contents(source)
            store(folder_on(MountedFiles(path)), path, 2, extended)
        shutil.rmtree(path)
    assert outcomes == {1 if has_earlier else None, 2}


def cut_short(path, arrived):
    """An update that died once so many of its three files had been moved."""
    store(folder_on(MountedFiles(path)), path, 1)
    stage(path, 2)

    class Dying(MountedFiles):
        left = iter(range(arrived))

        def rename(self, *names):
            if next(self.left, None) is None:
                raise KeyboardInterrupt
            super().rename(*names)

        def delete(self, name):
            if name != "run.json":
                raise KeyboardInterrupt
            super().delete(name)

    with pytest.raises(KeyboardInterrupt):
        outputs.commit(folder_on(Dying(path)), 2, ("grows",))
    assert not (path / "run.json").exists()


@pytest.mark.parametrize(("arrived", "version"), [(2, 1), (3, 2)])
def test_the_mending_may_fail_too(tmp_path, arrived, version):
    cut_short(source := tmp_path / "source", arrived)
    for at in count(1):
        path = shutil.copytree(source, tmp_path / str(at))
        try:
            folder_on(files := Failing(path, at, "halfway", for_good=True)).record()
            break
        except InputError:
            assert files.done >= at
        assert folder_on(MountedFiles(path)).record()["updates"] == version
        assert seen_by_other_tools(path) == outputs.expected(version, ("grows",))
    assert at > 10


@pytest.mark.parametrize(("arrived", "version"), [(2, 1), (3, 2)])
def test_a_reader_who_may_not_write_sees_one_version(tmp_path, monkeypatch, arrived, version):
    cut_short(tmp_path, arrived)

    def refuse(*_):
        raise PermissionError("read only")

    for operation in ("write", "delete", "rename"):
        monkeypatch.setattr(MountedFiles, operation, refuse)
    assert outputs.rows_read(folder_on(MountedFiles(tmp_path)), LocalRunner()) == outputs.expected(
        version, ("grows",)
    )


@pytest.mark.parametrize(("keep", "message"), [(None, "is missing"), (9, "has 9 bytes, not")])
def test_an_incomplete_output_is_refused_and_can_be_replaced(tmp_path, keep, message):
    store(folder := folder_on(MountedFiles(tmp_path)), tmp_path, 1)
    (file,) = tmp_path.glob("grows/part-*")
    file.write_bytes(bytes(keep)) if keep else file.unlink()
    for action in (folder.record, lambda: store(folder, tmp_path, 2, ("grows",))):
        with pytest.raises(InputError, match=f"incomplete: grows/{file.name} {message}"):
            action()
    store(folder, tmp_path, 2)
    assert seen_by_other_tools(tmp_path) == outputs.expected(2)


def test_an_ingested_folder_that_is_incomplete_is_no_input(tmp_path):
    for name in ("readings/a", "readings/b", "rejected/a"):
        MountedFiles(tmp_path).write(f"_btm-spark/job-1/new/{name}.parquet", "rows")
    record = new_record(None, tables=["readings", "rejected"])
    Folder(MountedFiles(tmp_path), "out", "ingest.json").commit("_btm-spark/job-1", record)
    assert list_files(None, str(tmp_path)).ingested
    next(tmp_path.glob("readings/*")).unlink()
    with pytest.raises(InputError, match="not the files that a finished ingest wrote"):
        list_files(None, str(tmp_path))


def test_a_first_release_folder_that_lost_a_table_or_was_cut_short(tmp_path):
    path = shutil.copytree(HERE / "format-1/rgvp", tmp_path / "run")
    files, before = MountedFiles(path), contents(path)
    renames = [[name, f"_btm-spark/job-1/old/{name}"] for name in ("run.json", "groups", "events")]
    files.write("_btm-spark/journal.json", json.dumps(renames))
    for rename in renames[:2]:
        files.rename(*rename)
    assert btm_spark.load_run(None, path).record["format_version"] == 1
    assert contents(path) == before
    files.delete("groups")
    with pytest.raises(InputError, match="incomplete: groups has no files"):
        btm_spark.load_run(None, path)


@pytest.mark.parametrize("name", ["gained", "grows/notes.txt", "run.json"])
def test_other_peoples_files_are_never_replaced(tmp_path, name):
    folder = folder_on(MountedFiles(tmp_path))
    if "/" in name:
        store(folder, tmp_path, 1)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="Move it"):
        store(folder, tmp_path, 2)
    assert (tmp_path / name).read_text() == "mine"


def test_files_that_databricks_did_not_commit_stay_behind(tmp_path):
    stage(tmp_path, 1)
    table = tmp_path / outputs.STAGING.format(1) / "new/grows"
    good = (table / "part-0.parquet").rename(table / "part-00000-tid-77-a-1-c000.snappy.parquet")
    shutil.copy(good, table / "part-00000-tid-77-a-2-c000.snappy.parquet")
    (table / "_started_77").touch()
    (table / "_committed_77").write_text(json.dumps({"added": [good.name], "removed": []}))
    outputs.commit(folder_on(MountedFiles(tmp_path)), 1)
    assert seen_by_other_tools(tmp_path) == outputs.expected(1)


def test_only_the_attempt_that_the_runner_accepted_is_committed(tmp_path):
    """A speculative attempt is killed: its input ends early, and it ends after the one that won."""
    rows = pa.record_batch([list(range(10))], ["n"])

    class Speculating(LocalParcels):
        def by_task(self, function):
            def attempts(parcels):
                yield from function(parcels)
                list(function([BATCH.parcel(rows[:4])]))

            return LocalParcels(self.tasks).by_task(attempts)

    folder, parcels = folder_on(MountedFiles(tmp_path)), Speculating([lambda: [BATCH.parcel(rows)]])
    with folder.held():
        staged = folder.stage(LocalRunner(), {"numbers": parcels}, {"numbers": rows.schema})
        assert len(list((tmp_path / staged / "new/numbers").iterdir())) == 2
        folder.commit(staged, new_record(None, tables=["numbers"]))
    assert pd.read_parquet(tmp_path / "numbers")["n"].tolist() == list(range(10))
    assert len(list((tmp_path / "numbers").iterdir())) == 1


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(outputs.record(1) | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade btm-spark"):
        btm_spark.load_run(None, tmp_path)
