"""The stages of `read_readings` in one process, so that most tests need no Spark."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from btm_spark.config import load_config
from btm_spark.ingest import Counts
from btm_spark.ingest.assemble.readings import assemble
from btm_spark.ingest.assemble.shuffle import pack, unpack_parcels
from btm_spark.ingest.formats.parse import file_lines, parse
from btm_spark.ingest.formats.plan import plan_files
from btm_spark.ingest.review.asking import ask_once
from btm_spark.ingest.review.counts import count_rows
from btm_spark.ingest.review.describe import describe
from btm_spark.ingest.review.notices import list_notices
from btm_spark.ingest.review.rereading import read_until_consistent
from btm_spark.ingest.sources.files import list_files
from btm_spark.ingest.tally import IngestTally

COLUMNS = ["meter_id", "timestamp", "channel", "kwh"]


@dataclass
class Read:
    readings: pd.DataFrame
    minutes: list  # of each reading; 0 where unknown
    estimated: list
    rejected: pd.DataFrame
    details: dict
    counts: Counts
    notices: dict

    @property
    def kwh(self):
        return self.readings["kwh"].round(9).tolist()

    @property
    def times(self):
        return self.readings["timestamp"].dt.strftime("%m-%d %H:%M").tolist()

    @property
    def reasons(self):
        return self.rejected["reason"].tolist()


def read_locally(path, config):
    return ask_once(config, lambda tried: _read(path, tried))


def _read(path, config):
    listing = list_files(None, str(path))
    plan, samples = plan_files(None, listing.files, config)
    buckets, plan, tally = read_until_consistent(plan, samples, _both_stages)
    counts = count_rows(plan, tally, str(path))
    frames = [
        pd.DataFrame(vars(series)).assign(timestamp=utc(series.start))
        for bucket in buckets
        for series in bucket.series
    ]
    readings = pd.concat(frames).sort_values(["meter_id", "channel", "start"])
    rejected = [row for bucket in buckets for row in bucket.rejected]
    assert counts.rows == counts.used + counts.duplicate + counts.superseded + len(rejected)
    return Read(
        tidy(readings),
        readings["minutes"].tolist(),
        readings["estimated"].tolist(),
        pd.DataFrame(rejected, columns=["file", "row", "reason"]),
        describe(plan, tally)[0].details,
        counts,
        {notice.name: notice for notice in list_notices(plan, tally, listing.skipped)},
    )


def _both_stages(plan):
    tally = IngestTally()
    pieces = (
        piece
        for number, origin in enumerate(plan.origins)
        for piece in file_lines(plan, number, Path(origin.name).read_bytes())
    )
    tables = list(parse(plan, pieces, tally))
    parcels = pack(tables, buckets=2) if tables else []
    return [assemble(unpack_parcels([parcel]), plan, tally) for _, parcel in parcels], tally


def configured(timezone="America/Chicago", **readings):
    return load_config({"timezone": timezone, "readings": readings})


def pasted(settings, error):
    """The settings of a file to which the block that ends a refusal has been appended."""
    block = str(error).partition("if it has them:\n")[2]
    assert block, error
    return load_config(tomllib.loads(f"{settings}\n{block}"))


def utc(seconds):
    return pd.to_datetime(np.asarray(seconds, dtype=np.int64) * 10**9, utc=True)


def tidy(readings):
    readings = readings.assign(timestamp=readings["timestamp"].astype("datetime64[ns, UTC]"))
    return readings[COLUMNS].sort_values(["meter_id", "channel", "timestamp"], ignore_index=True)


def collect(frame):
    """Spark's readings in pandas, whatever the session's zone."""
    rows = frame.selectExpr("meter_id", "unix_seconds(timestamp)", "channel", "kwh").collect()
    readings = pd.DataFrame([tuple(row) for row in rows], columns=COLUMNS)
    return tidy(readings.assign(timestamp=utc(readings["timestamp"])))


def assert_same(readings, expected):
    pd.testing.assert_frame_equal(tidy(readings), tidy(expected), atol=1e-7, rtol=0)


def read_expected(path):
    expected = pd.read_csv(path, dtype={"meter_id": str})
    return expected.assign(timestamp=pd.to_datetime(expected["timestamp"], utc=True))
