"""A small simulated utility that the pipeline's tests share, and ways to compare tables."""

import json
import shutil
import zlib
from functools import cache
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import pandas as pd

import btm_spark
from btm_spark.store.states import decode, encode
from btm_spark.studies.simulation import Utility, simulate_locally

ZONE = "America/Chicago"
KEYS = ["level", "group_id", "timestamp"]


@cache
def simulated(meters=60, days=75, **options):
    """From 1 March, so it holds the 23-hour day. Callers must not change the frames."""
    return simulate_locally(Utility(meters=meters, days=days, **options))


def settings(method="rgvp", **more):
    return {"timezone": ZONE, "method": method, **more}


def run(readings=None, meters=None, method="rgvp", library=None, **more):
    readings = simulated().readings if readings is None else readings
    meters = simulated().meters if meters is None else meters
    return btm_spark.disaggregate_pandas(
        readings, meters, settings(method, **more), library=library
    )


@cache
def _scratch():
    return TemporaryDirectory(prefix="btm-spark-tests-")


def stored(result):
    """A new folder that holds this run."""
    folder = Path(_scratch().name, uuid4().hex)
    if not hasattr(result, "folder"):
        result.folder = folder.with_suffix(".first")
        result.save(result.folder)
    return shutil.copytree(result.folder, folder)


def updated(previous, readings, meters=None, config=None, **inputs):
    """An update of a stored copy, so that `previous` stays as it is and can be shared."""
    folder = stored(previous)
    result = btm_spark.update(folder, readings, meters, config, **inputs)
    result.folder = folder
    return result


@cache
def baseline(method="rgvp"):
    return run(method=method)


@cache
def begun(method="rgvp"):
    """The first 70 days, of which 63 are settled."""
    return run(between(simulated().readings, 0, 70), method=method)


def day(number):
    return simulated().readings["timestamp"].min() + pd.Timedelta(days=number)


def between(readings, first, end):
    return readings[(readings["timestamp"] >= day(first)) & (readings["timestamp"] < day(end))]


def of_kind(kind):
    meters = simulated().meters
    return meters[meters["kind"] == kind]


def series(result, level, group_id):
    rows = result.estimates
    return rows[(rows["level"] == level) & (rows["group_id"] == group_id)].set_index("timestamp")


def groups(result, level="transformer"):
    return result.groups[result.groups["level"] == level].set_index("group_id")


def in_steps(batches, meters=None, method="rgvp-plus", **more):
    """A run, and an update for each further batch. `meters` may list a table for each."""
    tables = meters if isinstance(meters, list) else [meters] * len(batches)
    results = [run(batches[0], tables[0], method, **more)]
    for readings, listed in zip(batches[1:], tables[1:], strict=True):
        results.append(updated(results[-1], readings, listed))
    return results


def up_to(readings, ends, method, meters=None):
    return in_steps([between(readings, *days) for days in pairwise([0, *ends])], meters, method)


def settled_until(result):
    return pd.Timestamp(result.record["period"]["settled_until"])


def notices(result):
    return {notice.name: notice for notice in result.warnings}


def assert_same(left, right, keys=KEYS, tolerance=1e-7):
    def ordered(rows):
        rows = rows.sort_values(keys, ignore_index=True)
        for name in rows.select_dtypes(["datetime", "datetimetz"]):
            rows[name] = pd.to_datetime(rows[name], utc=True).astype("datetime64[ns, UTC]")
        return rows

    pd.testing.assert_frame_equal(ordered(left), ordered(right), rtol=tolerance, atol=tolerance)


def assert_same_tables(left, right, tolerance=1e-6):
    """Every table of two runs, each on either engine."""
    assert left.record["tables"] == right.record["tables"]
    keys = [
        *KEYS,
        "date",
        "start",
        "kind",
        "region",
        "role",
        "exemplar",
        "meter_id",
        "home_id",
        "row",
    ]
    for name in set(left.record["tables"]) - {"state"}:
        both = [getattr(each, name) for each in (left, right)]
        both = [rows if isinstance(rows, pd.DataFrame) else from_spark(rows) for rows in both]
        assert_same(*both, [key for key in keys if key in both[0]], tolerance)


def damage_states(folder, scope):
    """Give each array of that scope one more axis, in files whose sizes and checksums are right."""

    def damaged(arrays):
        return encode({name: array[None] for name, array in decode(arrays).items()})

    record = json.loads((folder / "run.json").read_text())
    for file in (folder / "state").glob("*.parquet"):
        rows = pd.read_parquet(file)
        own = rows["scope"] == scope
        rows.loc[own, "arrays"] = rows.loc[own, "arrays"].map(damaged)
        rows.to_parquet(file, index=False)
        record["files"]["state"][file.name] = file.stat().st_size
        record["checksums"][f"state/{file.name}"] = zlib.crc32(file.read_bytes())
    (folder / "run.json").write_text(json.dumps(record))


def to_spark(spark, readings, path):
    """By way of Parquet, as users' readings come."""
    readings.to_parquet(path, coerce_timestamps="us", index=False)
    return spark.read.parquet(str(path))


def from_spark(frame):
    from btm_spark.engine.frames import to_pandas

    return to_pandas(frame)


def contents(folder):
    """What a reader can see of a stored run."""
    files = (
        path for path in folder.rglob("*") if path.is_file() and "_btm-spark" not in path.parts
    )
    return {path.relative_to(folder): path.read_bytes() for path in files if path.suffix != ".crc"}
