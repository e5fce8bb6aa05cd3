"""The same files give the same answer, however they are reached."""

import json

import pytest

from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.files.remote import _as_spark_spells
from btm_spark.ingest import read_meters, read_readings
from btm_spark.ingest.sources.files import list_files
from tests.ingest import exports
from tests.ingest.reading import assert_same, collect, configured, read_locally

TRUTH = exports.truth()
CANONICAL = exports.expected(TRUTH)


@pytest.fixture(
    params=["local"]
    + [
        pytest.param(each, marks=pytest.mark.slow)
        for each in ("mounted", "hadoop", "through spark")
    ]
)
def root(request, tmp_path, monkeypatch):
    """The name of `tmp_path` on each route."""
    if request.param == "through spark":
        monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    return str(tmp_path) if request.param in ("local", "mounted") else "/store"


@pytest.fixture
def session(request, root):
    is_local = request.node.callspec.params["root"] == "local"
    return None if is_local else request.getfixturevalue("elsewhere")


def read(session, source, config):
    """The readings, and the names of the warnings."""
    if session is None:
        found = read_locally(source, config, strict=False)
        return found.readings, set(found.notices)
    found = read_readings(session, source, config)
    return collect(found.readings), {notice.name for notice in found.notices}


def test_each_parquet_file_is_read_by_its_own_columns_whatever_its_name(session, root, tmp_path):
    (folder := tmp_path / "ami" / "meter_id=007").mkdir(parents=True)
    rows = CANONICAL[["timestamp", "kwh"]]
    rows[:20].to_parquet(folder / "000000_0", version="2.6", index=False)
    generation = rows[:30].assign(channel="generation")
    generation.to_parquet(folder / "part-1.c000", coerce_timestamps="us", index=False)
    readings, _ = read(session, f"{root}/ami", configured())
    assert readings["channel"].value_counts().to_dict() == {"net": 20, "generation": 30}
    assert set(readings["meter_id"]) == {"007"}


@pytest.mark.parametrize("given", ["", "/ami", "/ami/data/day=1", "/ami/data/*/*.parquet"])
def test_a_delta_table_is_refused_from_above_and_from_within(session, root, tmp_path, given):
    for name in ("_delta_log/0.json", "data/day=1/overwritten.parquet"):
        (tmp_path / "ami" / name).parent.mkdir(parents=True)
        (tmp_path / "ami" / name).write_text("{}")
    with pytest.raises(InputError, match=r"Delta table. Give it as table:delta.`\S+/ami`"):
        list_files(session, root + given)


@pytest.mark.parametrize(
    ("log", "kind"),
    [(".hoodie/hoodie.properties", "Hudi"), ("metadata/v1.metadata.json", "Iceberg")],
)
def test_other_table_formats_are_refused(tmp_path, log, kind):
    for name in (log, "data/overwritten.parquet"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=f"{kind} table"):
        list_files(None, str(tmp_path / "data"))


@pytest.mark.parametrize("root", ["local", "mounted", "hadoop"], indirect=True)
def test_files_that_databricks_did_not_commit_are_left_out(session, root, tmp_path):
    good, lost, replaced, unfinished = (
        f"part-0-tid-{job}-{attempt}.parquet" for job, attempt in ["2a", "2b", "1a", "3a"]
    )
    for name in (good, lost, replaced, unfinished, "_started_3"):
        (tmp_path / name).write_text("rows")
    (tmp_path / "_committed_1").write_text(json.dumps({"added": [replaced], "removed": []}))
    (tmp_path / "_committed_2").write_text(json.dumps({"added": [good], "removed": [replaced]}))
    listing = list_files(session, root)
    assert [file.path.rpartition("/")[2] for file in listing.files] == [good]
    assert len(listing.skipped) == 3


@pytest.mark.parametrize("root", ["local", "mounted", "hadoop"], indirect=True)
def test_text_is_found_and_what_is_passed_over_is_told(session, root, tmp_path):
    (folder := tmp_path / "drop [1] é%20").mkdir()
    exports.with_offsets(TRUTH).to_csv(folder / "a b.csv", index=False)
    (folder / "failed.csv").touch()
    (folder / "_old.csv").write_text("meter_id")
    readings, warnings = read(session, f"{root}/{folder.name}", configured())
    assert_same(readings, TRUTH)
    assert warnings == {"empty_files", "skipped_files"}


def test_a_side_table_and_a_file_uri(session, root, tmp_path):
    (tmp_path / "meters.csv").write_text("meter_id,transformer_id\n007,T")
    assert read_meters(session, f"{root}/meters.csv", Config())["meter_id"].tolist() == ["007"]
    CANONICAL.to_parquet(tmp_path / "a.parquet")
    readings, _ = read(session, (tmp_path / "a.parquet").as_uri(), Config())
    assert len(readings) == len(CANONICAL)


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("s3a://ami/ami/", "s3a://ami/ami"),
        ("s3a://ami", "s3a://ami"),
        ("/Volumes/ami", "dbfs:/Volumes/ami"),
        ("ami", "hdfs://ami/user/me/ami"),
    ],
)
def test_a_folder_is_found_in_the_paths_that_spark_gives(name, folder):
    assert _as_spark_spells(name, [f"{folder}/ami/a.csv"]) == folder
