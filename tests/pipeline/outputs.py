"""Tiny outputs, for tests of the commit itself. A row says which version wrote it, and where."""

import io

import pandas as pd
import pyarrow as pa

from btm_spark.engine.parcels import BATCH
from btm_spark.store.folder import OPEN
from btm_spark.store.record import new_record

SCHEMA = pa.schema([("row", pa.string())])
STAGING = "_btm-spark/job-{}"
# Before, and what the commit extends. A second run also drops a table and gains one.
KINDS = {"first": (False, ()), "second": (True, ()), "update": (True, ("grows",))}


def tables(version):
    return ["grows", "dropped" if version == 1 else "gained"]


def record(version):
    return new_record(None, tables=tables(version), updates=version)


def staged(version):
    """The bytes of each staged file, by its name in the output folder."""
    files = {}
    for name in [*tables(version), "grows" + OPEN]:
        pd.DataFrame({"row": [f"{name} {version}"]}).to_parquet(stream := io.BytesIO(), index=False)
        files[f"{STAGING.format(version)}/new/{name}/part-0.parquet"] = stream.getvalue()
    return files


def commit(folder, version, extended=()):
    folder.commit(STAGING.format(version), record(version), extended)


def expected(version, extended=()):
    if version is None:
        return []
    kept = ["grows 1"] if extended and version == 2 else []
    return sorted(kept + [f"{name} {version}" for name in [*tables(version), "grows" + OPEN]])


def rows_in(contents):
    return sorted(row for data in contents for row in pd.read_parquet(io.BytesIO(data))["row"])


def rows_read(folder, runner):
    tables = (folder.read(runner, name, SCHEMA, {}) for name in folder.record()["tables"])
    batches = (batch for table in tables for batch in BATCH.collect(table))
    return sorted(row for batch in batches for row in batch["row"].to_pylist())
