"""The readers on real Spark."""

import gzip
import uuid
from contextlib import contextmanager

import pandas as pd
import pytest

from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.ingest import (
    canonical_readings,
    lines,
    parsing,
    read_meters,
    read_readings,
    read_typed_frames,
)
from btm_spark.ingest.formats import base
from btm_spark.ingest.sources import files
from tests.ingest import exports
from tests.ingest.reading import assert_same, collect, configured, pasted

TRUTH = exports.truth()
CANONICAL = exports.expected(TRUTH)


@pytest.fixture
def ingest(spark):
    kept = []

    def keep(frame):
        kept.append(frame.persist())
        return frame

    yield lambda source, config=None, session=spark, **options: read_readings(
        session, source, config or configured(), keep, **options
    )
    for frame in kept:
        frame.unpersist()


@contextmanager
def no_jobs(spark):
    group = str(uuid.uuid4())
    spark.sparkContext.setJobGroup(group, "")
    try:
        yield
    finally:
        spark.sparkContext.setLocalProperty("spark.jobGroup.id", None)
    assert not spark.sparkContext.statusTracker().getJobIdsForGroup(group)


def intervals(readings):
    return {row.interval_minutes for row in readings.collect()}


@pytest.mark.parametrize("mounted", [True, False])
@pytest.mark.slow
def test_large_files_are_split_into_blocks_and_keep_their_order(
    elsewhere, ingest, tmp_path, monkeypatch, mounted
):
    monkeypatch.setattr(files, "_SMALL_BYTES", 4000)
    monkeypatch.setattr(parsing, "_BUCKET_VALUES", 300)
    folder = exports.write_mixed_folder(tmp_path / "drop [1] {a}")
    # The autumn hour of the UTF-16 file lies across a block's edge.
    edge = (folder / "wide é%20.csv").read_bytes().rindex("03-Nov-24,01:00 AM".encode("utf-16-le"))
    elsewhere.conf.set("spark.sql.files.maxPartitionBytes", edge - 40)
    result = ingest(folder if mounted else f"/store/{folder.name}", session=elsewhere)
    assert_same(collect(result.readings), TRUTH)
    ((file, *rejected),) = result.rejected.collect()
    assert file.endswith(f"{folder if mounted else folder.name}/c.csv")
    assert rejected == ["NA,Total", "not_a_reading"]
    encodings = [found.details["encoding"] for found in result.detected]
    # The heads of small remote files are fetched together, after the others.
    assert encodings == ["cp1252", *sorted(["utf-8", "utf-16-le"], reverse=mounted)]
    assert (result.counts.rows, result.counts.used) == (296, 295)


@pytest.mark.slow
def test_a_large_remote_file_that_was_cut_short_is_named(elsewhere, ingest, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_SMALL_BYTES", 0)
    text = exports.with_offsets(TRUTH).to_csv(index=False)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode() * 150, 1)[:-50])
    with pytest.raises(InputError, match=r"a\.csv\.gz: Spark cannot read"):
        ingest("/store/a.csv.gz", session=elsewhere)


def test_tasks_read_a_mounted_file_themselves(ingest, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_SMALL_BYTES", 4000)
    monkeypatch.setattr(lines, "_TASK_BYTES", 3000)
    monkeypatch.setattr(parsing, "_BUCKET_VALUES", 300)
    text = exports.two_columns(TRUTH).to_csv(index=False, lineterminator="\r\n", quoting=1)
    (tmp_path / "a.csv").write_bytes(text.encode("utf-8-sig"))
    result = ingest(tmp_path / "a.csv")
    assert_same(collect(result.readings), TRUTH)
    assert not result.readings.inputFiles()


def test_files_that_only_spark_can_reach(elsewhere, ingest, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_SMALL_BYTES", 9000)
    exports.write_mixed_folder(tmp_path / "drop")
    assert_same(collect(ingest("/store/drop/*.csv*", session=elsewhere).readings), TRUTH)
    (tmp_path / "meters.csv").write_text("meter_id;transformer_id;lateral_id\n007;T;L")
    assert read_meters(elsewhere, "/store/meters.csv", Config())["meter_id"].tolist() == ["007"]
    CANONICAL.to_parquet(tmp_path / "nanoseconds.parquet", version="2.6")
    assert_same(collect(ingest("/store/nanoseconds.parquet", session=elsewhere).readings), TRUTH)


def test_a_fault_found_on_an_executor_is_one_plain_message(ingest, tmp_path):
    text = exports.with_offsets(TRUTH).to_csv(index=False)
    (tmp_path / "a.csv").write_text(text * 8 + "kwh,timestamp,meter_id\n")
    with pytest.raises(InputError, match=r"^\S+a\.csv: a different header"):
        ingest(tmp_path / "a.csv")


@pytest.mark.slow
def test_questions_from_the_head_and_from_an_executor_come_in_one_refusal(
    ingest, tmp_path, monkeypatch
):
    monkeypatch.setattr(base, "_SAMPLE_LINES", 20)
    truth = exports.solar().assign(kwh=[*[1, 2] * 35, 1.234, 2.345])
    export = exports.table(truth, {"value": truth["kwh"].map("{:g}".format)})
    export.to_csv(tmp_path / "a.csv", sep=";", index=False)
    with pytest.raises(InputError, match=r"(?s)no unit.*decimal mark") as refusal:
        ingest(tmp_path / "a.csv")
    config = pasted('timezone = "America/Chicago"', refusal.value)
    assert_same(collect(ingest(tmp_path / "a.csv", config).readings), truth)


@pytest.mark.slow
def test_canonical_parquet_is_passed_on_without_a_job(spark, ingest, tmp_path):
    CANONICAL[:200].to_parquet(tmp_path / "a.parquet", version="2.6")
    CANONICAL[200:].to_parquet(tmp_path / "b.parquet", coerce_timestamps="us")
    with no_jobs(spark):
        result = ingest(tmp_path, Config())
    assert (result.counts, result.readings.columns[-1]) == (None, "file")
    assert_same(collect(result.readings), TRUTH)


@pytest.mark.slow
def test_remote_parquet_on_the_wall_clock_in_folders_by_meter(elsewhere, ingest, tmp_path):
    table = CANONICAL.assign(timestamp=TRUTH["start"].dt.tz_localize(None))
    table.to_parquet(tmp_path / "export", partition_cols=["meter_id"], version="2.6", index=False)
    assert_same(collect(ingest("/store/export", session=elsewhere).readings), TRUTH)


@pytest.mark.slow
def test_an_ingested_folder_is_not_converted_twice(spark, ingest, tmp_path):
    exports.power_at_ends(TRUTH).to_csv(tmp_path / "export.csv", index=False)
    config = configured(stamp="end", unit="kw")
    first = ingest(tmp_path / "export.csv", config)
    first.readings.write.parquet(str(tmp_path / "out" / "readings"))
    first.rejected.write.parquet(str(tmp_path / "out" / "rejected"))
    for source in (tmp_path / "out", tmp_path / "out" / "readings"):
        assert_same(collect(again := ingest(source, config).readings), TRUTH)
        assert intervals(again) == {30}
    assert_same(collect(ingest(tmp_path / "out", config, strict=True).readings), TRUTH)


@pytest.mark.slow
def test_stated_intervals_are_kept_and_unknown_ones_are_null(ingest, tmp_path):
    hours = CANONICAL[:24:2]
    hours.assign(interval_minutes=15.0).to_parquet(tmp_path / "a.parquet")
    hours[:1].assign(meter_id="lone").to_parquet(tmp_path / "b.parquet")
    for strict in (False, True):
        readings = ingest(tmp_path, strict=strict).readings
        assert (intervals(readings), dict(readings.dtypes)["interval_minutes"]) == (
            {15, None},
            "int",
        )


@pytest.mark.slow
def test_typed_frames_have_the_named_columns(spark, tmp_path):
    table = pd.DataFrame({"note": "x", "Feeder ID": ["F"], "KW": 2.0})
    table.to_parquet(tmp_path / "a.parquet")
    table.to_csv(tmp_path / "a.csv")
    (frame,) = read_typed_frames(spark, tmp_path / "a.parquet", ["kw", "feeder_id"], "scada")
    assert frame.first().asDict() == {"kw": 2.0, "feeder_id": "F"}
    assert read_typed_frames(spark, tmp_path / "a.csv", ["kw"], "scada") == []
    with pytest.raises(InputError, match="scada: needs one column 'timestamp'"):
        read_typed_frames(spark, frame, ["timestamp"], "scada")


@pytest.mark.slow
def test_catalog_tables(spark, ingest):
    rows = "(7, TIMESTAMP'2024-11-03 06:00:00Z', 0.5), (7, TIMESTAMP'2024-11-03 06:00:00Z', 0.5)"
    rows += ", (7, TIMESTAMP'9999-12-31 00:00:00Z', 1), (7, NULL, 1)"
    spark.sql(
        f"SELECT * FROM VALUES {rows} AS t(meter_id, timestamp, kwh)"
    ).createOrReplaceTempView("ami")
    assert ingest("ami").counts is None
    result = ingest("table:ami", configured(max_rejected_share=1), strict=True)
    assert (result.counts.used, result.counts.duplicate, result.counts.rejected) == (1, 1, 2)
    assert collect(result.readings)["timestamp"].tolist() == [pd.Timestamp("2024-11-03 06:00Z")]
    spark.sql("SELECT 7 meter_id, 1d transformer_id, NULL lateral_id").createOrReplaceTempView(
        "gis"
    )
    assert read_meters(spark, "table:gis", Config()).iloc[0, :3].tolist() == ["7", "1", ""]


@pytest.mark.parametrize("name", ["table:absent", "absent", "absent.csv", "absent/*.csv"])
def test_a_missing_source_is_named(ingest, name):
    with pytest.raises(InputError, match=r"absent.*Check the"):
        ingest(name)


@pytest.mark.slow
def test_a_users_frame_is_cast_lazily(spark):
    times = ["2024-11-03T01:00:00-06:00", "2024-11-03 02:00", "2024-11-03 01:00", "soon"]
    rows = ", ".join(f"(\" '007\", '{time}', '1.5')" for time in times)
    frame = spark.sql(f"SELECT * FROM VALUES {rows} AS t(Meter_ID, timestamp, kWh)")
    with no_jobs(spark):
        readings = canonical_readings(frame, configured())
    assert {(row.meter_id, row.channel, row.kwh) for row in readings.collect()} == {
        ("007", "net", 1.5)
    }
    hours = readings.selectExpr("unix_seconds(timestamp) % 86400 div 3600").collect()
    assert [row[0] for row in hours] == [7, 8, None, None]
    with pytest.raises(InputError, match="readings: needs one column 'kwh'"):
        canonical_readings(frame.drop("kWh"), configured())
