"""Whole sources, read on the local engine."""

import gzip

import numpy as np
import pandas as pd
import pytest

from btm_spark.config import Config
from btm_spark.engine import runner_on
from btm_spark.errors import InputError
from btm_spark.ingest import lines, parsing
from btm_spark.ingest.formats import base
from btm_spark.ingest.readings import pandas_feed
from btm_spark.ingest.sources import files, mounted_lines
from tests.ingest import exports, standards
from tests.ingest.exports import TRUTH
from tests.ingest.reading import assert_same, configured, pasted, read_locally, read_of

CANONICAL = exports.expected(TRUTH)


def ingest(source, config=None):
    return read_locally(source, config or configured(), strict=False)


def test_large_files_are_read_in_pieces_and_keep_their_order(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_SMALL_BYTES", 1000)
    monkeypatch.setattr(lines, "_TASK_BYTES", 1000)
    monkeypatch.setattr(mounted_lines, "_PIECE_BYTES", 500)
    monkeypatch.setattr(parsing, "_BUCKET_VALUES", 300)
    folder = exports.write_mixed_folder(tmp_path / "drop [1] {a}")
    result = ingest(folder)
    assert_same(result.readings, TRUTH)
    assert result.rejected.to_numpy().tolist() == [
        [str(folder / "c.csv"), "NA,Total", "not_a_reading"]
    ]
    assert [each["encoding"] for each in result.formats] == ["cp1252", "utf-8", "utf-16-le"]
    assert (result.counts.rows, result.counts.used) == (296, 295)


def test_standard_formats_and_their_estimates(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_SMALL_BYTES", 0)
    truth, rng = exports.solar(meters=3), np.random.default_rng(0)
    truth["estimated"] = (truth["start"].dt.hour == 12) & (truth["meter_id"] != "NA")
    writers = standards.green_button, standards.cmep, standards.eiep13a
    for write, (meter, rows) in zip(writers, truth.groupby("meter_id"), strict=True):
        (tmp_path / f"{meter}.dat").write_text(write(rows, rng))
    result = ingest(tmp_path)
    readings, estimated = result.readings, np.array(result.estimated)
    assert_same(readings[estimated], truth[truth["estimated"]])
    assert_same(readings[~estimated], truth[~truth["estimated"]])


def test_true_generation_without_a_channel_is_read_with_a_warning(tmp_path):
    exports.table(exports.solar(), {"kwh": "made"}).to_csv(tmp_path / "truth.csv", index=False)
    assert list(ingest(tmp_path).notices) == ["demand_only_in_daylight"]


def test_a_large_file_that_was_cut_short_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_SMALL_BYTES", 0)
    text = exports.with_offsets(TRUTH).to_csv(index=False)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(text.encode() * 150, 1)[:-50])
    with pytest.raises(InputError, match=r"a\.csv\.gz: cannot be unpacked"):
        ingest(tmp_path / "a.csv.gz")


@pytest.mark.parametrize("text", ["", "meter_id,timestamp,kwh\n"])
def test_an_empty_export_is_named(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=r"a\.csv: is empty"):
        ingest(tmp_path / "a.csv")


def test_questions_from_the_head_and_from_a_task_come_in_one_refusal(tmp_path, monkeypatch):
    monkeypatch.setattr(base, "_SAMPLE_LINES", 20)
    truth = exports.solar().assign(kwh=[*[1, 2] * 35, 1.234, 2.345])
    export = exports.table(truth, {"value": truth["kwh"].map("{:g}".format)})
    export.to_csv(tmp_path / "a.csv", sep=";", index=False)
    with pytest.raises(InputError, match=r"(?s)no unit.*decimal mark") as refusal:
        ingest(tmp_path / "a.csv")
    config = pasted('timezone = "America/Chicago"', refusal.value)
    assert_same(ingest(tmp_path / "a.csv", config).readings, truth)


def test_parquet_on_the_wall_clock_in_folders_by_meter(tmp_path):
    table = CANONICAL.assign(timestamp=TRUTH["start"].dt.tz_localize(None))
    table.to_parquet(tmp_path / "export", partition_cols=["meter_id"], version="2.6", index=False)
    assert_same(ingest(tmp_path / "export").readings, TRUTH)


def test_canonical_parquet_is_passed_on_unread(tmp_path):
    CANONICAL[:200].to_parquet(tmp_path / "a.parquet", version="2.6")
    CANONICAL[200:].to_parquet(tmp_path / "b.parquet", coerce_timestamps="us")
    result = ingest(tmp_path, Config())
    assert result.counts is None
    assert_same(result.readings, TRUTH)


@pytest.mark.parametrize("strict", [False, True])
def test_stated_intervals_are_kept_and_unknown_ones_are_null(tmp_path, strict):
    hours = CANONICAL[:24:2]
    hours.assign(interval_minutes=15.0).to_parquet(tmp_path / "a.parquet")
    hours[:1].assign(meter_id="lone").to_parquet(tmp_path / "b.parquet")
    assert read_locally(tmp_path, configured(), strict).minutes == [15] * 12 + [0]


@pytest.mark.parametrize("name", ["absent", "absent.csv", "absent/*.csv"])
def test_a_missing_source_is_named(name):
    with pytest.raises(InputError, match=r"absent.*Check the"):
        ingest(name)


@pytest.mark.parametrize("name", ["table:ami", "viewfs://ami/store"])
def test_what_only_spark_can_reach_is_refused(name):
    with pytest.raises(InputError, match=f"{name}: only Spark can reach"):
        ingest(name)


@pytest.mark.parametrize(
    ("frame", "settings"),
    [
        (CANONICAL, {}),
        (CANONICAL.assign(timestamp=TRUTH["end"]), {"stamp": "end"}),
        (CANONICAL.assign(kwh=-2000 * TRUTH["kwh"]), {"unit": "w", "negate": ["net"]}),
        (
            pd.concat(
                CANONICAL.assign(channel=name, kwh=TRUTH[column])
                for name, column in {"import": "drawn", "export": "exported"}.items()
            ),
            {},
        ),
        (
            TRUTH.set_index(["meter_id", "timestamp"])[["drawn", "exported"]].set_axis(
                ["import_kwh", "export_kwh"], axis=1
            ),
            {},
        ),
    ],
    ids=["canonical", "ends", "watts", "channels", "columns"],
)
def test_a_pandas_frame_is_read_by_the_settings_and_its_labels(frame, settings):
    feed = pandas_feed(runner_on(None), frame, configured(**settings))
    assert_same(read_of(feed).readings, TRUTH)
