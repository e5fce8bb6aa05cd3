"""Reading an export on the local engine, and comparing readings."""

import tomllib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.config import load_config
from btm_spark.engine import runner_on
from btm_spark.engine.parcels import BATCH
from btm_spark.ingest import Counts
from btm_spark.ingest.assemble.batches import READINGS, spelled_out
from btm_spark.ingest.readings import open_exports, read_feed
from btm_spark.ingest.results import REJECTED_SCHEMA

COLUMNS = ["meter_id", "timestamp", "channel", "kwh"]


@dataclass
class Read:
    readings: pd.DataFrame
    minutes: list  # of each reading; 0 where unknown
    estimated: list
    rejected: pd.DataFrame
    formats: list
    counts: Counts
    notices: dict

    @property
    def details(self):
        return self.formats[0]

    @property
    def kwh(self):
        return self.readings["kwh"].round(9).tolist()

    @property
    def times(self):
        return self.readings["timestamp"].dt.strftime("%m-%d %H:%M").tolist()

    @property
    def reasons(self):
        return self.rejected["reason"].tolist()


def read_locally(source, config, strict=True):
    """As `btm-spark ingest` reads it or, if not `strict`, as `btm-spark run` does."""
    runner = runner_on(None)
    return read_of(read_feed(runner, open_exports(runner, source), config, strict))


def read_of(feed):
    if feed.passed_on:
        frames = [rows.to_pandas() for rows in BATCH.collect(feed.batches)]
        readings = pd.concat(frames).reindex(columns=READINGS.names)
        readings = readings.astype({"meter_id": object, "channel": object})
        readings["channel"] = readings["channel"].where(readings["channel"].notna(), "net")
        rejected = pd.DataFrame(columns=REJECTED_SCHEMA.names)
    else:
        readings = _in_pandas(feed.batches.map_rows(spelled_out), READINGS)
        rejected, counts = _in_pandas(feed.rejected, REJECTED_SCHEMA), feed.counts
        assert counts.rows == counts.used + counts.duplicate + counts.superseded + len(rejected)
    readings = readings.sort_values(["meter_id", "channel", "timestamp"])
    return Read(
        tidy(readings),
        readings["interval_minutes"].astype(float).fillna(0).astype(int).tolist(),
        readings["estimated"].tolist(),
        rejected,
        [each.details for each in feed.detected],
        feed.counts,
        {notice.name: notice for notice in feed.notices},
    )


def _in_pandas(rows, schema):
    return pa.Table.from_batches([each.value for each in rows.collect()], schema).to_pandas()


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
