"""Damaged files and a full disk stop an update with one message, and change nothing."""

import errno
import json
import os
import re

import pytest

import btm_spark
from btm_spark import InputError
from btm_spark.cli import main
from tests.pipeline.utility import (
    ZONE,
    assert_same,
    begun,
    between,
    contents,
    damage_states,
    simulated,
    stored,
    updated,
)


def news():
    return between(simulated().readings, 70, 71)


def assert_refused(folder, message):
    before = contents(folder)
    with pytest.raises(InputError, match=message) as refusal:
        btm_spark.update(folder, news())
    assert "\n" not in str(refusal.value)
    assert contents(folder) == before


def overwritten(folder, table, place=0.5):
    """The table's largest file, with 64 bytes changed and its size kept."""
    file = max((folder / table).iterdir(), key=lambda path: path.stat().st_size)
    data = bytearray(file.read_bytes())
    start = int(place * (len(data) - 64))
    data[start : start + 64] = bytes(255 - byte for byte in data[start : start + 64])
    file.write_bytes(data)
    return file


@pytest.mark.parametrize("table", ["state", "library", "meters", "events"])
def test_a_file_with_changed_bytes_stops_the_update(table):
    folder = stored(begun())
    assert_refused(folder, re.escape(f"{overwritten(folder, table)}: this file is damaged"))


def test_settled_estimates_keep_their_checksums_through_an_update():
    folder = updated(begun(), news()).folder
    file = overwritten(folder, "estimates")
    assert (begun().folder / "estimates" / file.name).exists()
    with pytest.raises(InputError, match=re.escape(f"{file}: this file is damaged")):
        len(btm_spark.load_run(None, folder).estimates)


@pytest.mark.parametrize("table", ["state", "library"])
@pytest.mark.parametrize("place", [0, 1], ids=["first page", "footer"])
def test_an_unreadable_file_is_named_where_the_run_has_no_checksums(table, place):
    folder = stored(begun())
    record = json.loads((folder / "run.json").read_text())
    del record["checksums"]
    (folder / "run.json").write_text(json.dumps(record))
    assert_refused(folder, re.escape(f"{overwritten(folder, table, place)}: is not readable"))


@pytest.mark.parametrize("given", ["", "library"], ids=["the run", "its table"])
def test_a_damaged_library_is_named_when_another_run_takes_it(tmp_path, capsys, given):
    folder = stored(begun())
    news().to_parquet(tmp_path / "readings.parquet", index=False)
    simulated().meters.to_csv(tmp_path / "meters.csv", index=False)
    flags = {"readings": "readings.parquet", "meters": "meters.csv", "output": "out"}
    command = ["run", "--engine=local", "--method=rgvp", f"--timezone={ZONE}"]
    command += [f"--library={folder / given}", *(f"--{k}={tmp_path / v}" for k, v in flags.items())]
    main(command)
    before, file = contents(tmp_path / "out"), overwritten(folder, "library", 1)
    with pytest.raises(SystemExit, match="2"):
        main(command)
    assert f"{file}: " in capsys.readouterr().err
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("method", ["rgvp", "rgvp-plus"])
@pytest.mark.parametrize("scope", ["readings", "region", "lateral"])
def test_a_state_of_the_wrong_shape_stops_the_update(method, scope):
    folder = stored(begun(method))
    damage_states(folder, scope)
    assert_refused(folder, "/state: the stored state is damaged")


@pytest.mark.parametrize("name", ["/new/state/", "/journal.json"])
def test_a_full_disk_is_named_and_the_update_can_be_run_again(monkeypatch, name):
    """Like the real error, which comes when the bytes are flushed, this one has no file name."""
    folder, real = stored(begun()), os.fsync

    def fsync(descriptor):
        files = (path for path in folder.glob("_btm-spark/**/*") if name in path.as_posix())
        if any(os.path.samestat(path.stat(), os.fstat(descriptor)) for path in files):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(descriptor)

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        assert_refused(folder, f"(?=.*{re.escape(str(folder))}\\S*{name})(?=.*No space left)")
    assert [path.name for path in (folder / "_btm-spark").iterdir()] in ([], ["lock"])
    assert_same(btm_spark.update(folder, news()).estimates, updated(begun(), news()).estimates)
