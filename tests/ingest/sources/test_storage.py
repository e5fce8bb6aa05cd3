"""The same files give the same answer, however they are reached."""

import json
from uuid import uuid4

import pytest
from btm_spark.ingest.sources.storage import _as_spark_spells

from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.ingest import read_meters, read_readings
from btm_spark.ingest.sources.files import list_files
from tests.ingest import exports
from tests.ingest.local import assert_same, collect, configured

TRUTH = exports.truth()
CANONICAL = exports.expected(TRUTH)


@pytest.fixture
def elsewhere(spark, tmp_path):
    """A session whose default file system is not local. Its /store is `tmp_path`."""
    session, table = spark.newSession(), uuid4().hex
    session.conf.set(f"fs.viewfs.mounttable.{table}.link./store", tmp_path.as_uri())
    session.conf.set("fs.defaultFS", f"viewfs://{table}/")
    return session


@pytest.fixture(params=["mounted", "hadoop", "through spark"])
def root(request, tmp_path, monkeypatch):
    """The name of `tmp_path` on each route."""
    if request.param == "through spark":
        monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "15.4")
    return str(tmp_path) if request.param == "mounted" else "/store"


def test_each_parquet_file_is_read_by_its_own_columns_whatever_its_name(elsewhere, root, tmp_path):
    (folder := tmp_path / "ami" / "meter_id=007").mkdir(parents=True)
    rows = CANONICAL[["timestamp", "kwh"]]
    rows[:20].to_parquet(folder / "000000_0", version="2.6", index=False)
    generation = rows[:30].assign(channel="generation")
    generation.to_parquet(folder / "part-1.c000", coerce_timestamps="us", index=False)
    readings = collect(read_readings(elsewhere, f"{root}/ami", configured()).readings)
    assert readings["channel"].value_counts().to_dict() == {"net": 20, "generation": 30}
    assert set(readings["meter_id"]) == {"007"}


@pytest.mark.parametrize("given", ["", "/ami", "/ami/data/day=1", "/ami/data/*/*.parquet"])
def test_a_delta_table_is_refused_from_above_and_from_within(elsewhere, root, tmp_path, given):
    for name in ("_delta_log/0.json", "data/day=1/overwritten.parquet"):
        (tmp_path / "ami" / name).parent.mkdir(parents=True)
        (tmp_path / "ami" / name).write_text("{}")
    with pytest.raises(InputError, match=r"Delta table. Give it as table:delta.`\S+/ami`"):
        list_files(elsewhere, root + given)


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


@pytest.mark.parametrize("root", ["mounted", "hadoop"], indirect=True)
def test_files_that_databricks_did_not_commit_are_left_out(elsewhere, root, tmp_path):
    good, lost, replaced, unfinished = (
        f"part-0-tid-{job}-{attempt}.parquet" for job, attempt in ["2a", "2b", "1a", "3a"]
    )
    for name in (good, lost, replaced, unfinished, "_started_3"):
        (tmp_path / name).write_text("rows")
    (tmp_path / "_committed_1").write_text(json.dumps({"added": [replaced], "removed": []}))
    (tmp_path / "_committed_2").write_text(json.dumps({"added": [good], "removed": [replaced]}))
    listing = list_files(elsewhere, root)
    assert [file.path.rpartition("/")[2] for file in listing.files] == [good]
    assert len(listing.skipped) == 3


@pytest.mark.parametrize("root", ["mounted", "hadoop"], indirect=True)
def test_text_is_found_and_what_is_passed_over_is_told(elsewhere, root, tmp_path):
    (folder := tmp_path / "drop [1] é%20").mkdir()
    exports.with_offsets(TRUTH).to_csv(folder / "a b.csv", index=False)
    (folder / "failed.csv").touch()
    (folder / "_old.csv").write_text("meter_id")
    found = read_readings(elsewhere, f"{root}/{folder.name}", configured())
    assert_same(collect(found.readings), TRUTH)
    assert {notice.name for notice in found.notices} == {"empty_files", "skipped_files"}


def test_a_side_table_and_a_file_uri(elsewhere, root, tmp_path):
    (tmp_path / "meters.csv").write_text("meter_id,transformer_id\n007,T")
    assert read_meters(elsewhere, f"{root}/meters.csv", Config())["meter_id"].tolist() == ["007"]
    CANONICAL.to_parquet(tmp_path / "a.parquet")
    found = read_readings(elsewhere, (tmp_path / "a.parquet").as_uri(), Config())
    assert found.readings.count() == len(CANONICAL)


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
