"""Generating a simulated utility, on either engine, into a folder that a run can read."""

from __future__ import annotations

import json
import math
import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

import pyarrow.parquet as pq

from btm_spark.engine import runner_on
from btm_spark.engine.parcels import Parcel, Tag
from btm_spark.errors import InputError
from btm_spark.studies.simulation.network import build_network, events_table
from btm_spark.studies.simulation.planted import listed_meters, planted_table, roofs_table
from btm_spark.studies.simulation.sky import weather_table
from btm_spark.studies.simulation.tables import READINGS_SCHEMA, SERIES, series_tables
from btm_spark.studies.simulation.utility import Utility

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_MARKER = "simulation.json"
_FORMAT = "btm-spark simulation"
_FORMAT_VERSION = 1
_STAGING = ".simulating"
_SERIES = tuple(f"{name}.parquet" for name in SERIES)
# A task holds one row group at a time, which bounds its memory.
_ROW_GROUP_ROWS = 1_000_000
_FILE_ROWS = 5_000_000

_WRITTEN = Tag[bool]("written")


def simulate(spark: SparkSession | None, utility: Utility, output: str) -> None:
    """Write what `simulate_locally` returns to a local folder, with the settings to run on it.

    An earlier simulation there is replaced once the new one is whole. Other files are left alone.
    """
    if "://" in str(output) or str(output).startswith(("dbfs:", "file:")):
        raise InputError(f"{output}: a simulation needs a local or mounted folder, not a URL.")
    folder = Path(output).expanduser().resolve()
    staging = folder / _STAGING
    try:
        _claim(folder, utility)
        try:
            _remove(staging)
            for name in _SERIES:
                (staging / name).mkdir(parents=True)
            _write_series(spark, utility, staging)
            _write_small_files(utility, staging)
            _publish(staging, folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{output}: {error.strerror or error}. Choose another folder.") from None


def _claim(folder: Path, utility: Utility) -> None:
    """Mark a new folder at once, so that an interrupted simulation can be run again."""
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.iterdir()):
        _write_marker(utility, folder)
    elif not _is_simulation(folder):
        raise InputError(
            f"{folder}: it holds files that are not an earlier simulation. "
            "Choose a new or empty folder."
        )


def _is_simulation(folder: Path) -> bool:
    try:
        marker = json.loads((folder / _MARKER).read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(marker, dict) and marker.get("format") == _FORMAT


def _write_marker(utility: Utility, folder: Path) -> None:
    marker = {"format": _FORMAT, "format_version": _FORMAT_VERSION, "options": asdict(utility)}
    (folder / _MARKER).write_text(json.dumps(marker, indent=2, default=str) + "\n", "utf-8")


def _write_series(spark: SparkSession | None, utility: Utility, staging: Path) -> None:
    """Tasks write their own files.

    No row then passes through the JVM, and timestamps are microseconds in UTC whatever the
    session's Parquet settings.
    """
    parts = min(utility.meters, math.ceil(utility.meters * utility.clock.size / _FILE_ROWS))
    with runner_on(spark) as runner:
        tasks = runner.tasks(range(parts), partial(_write_share, utility, parts, staging))
        written = _WRITTEN.collect(tasks)
    if not all(written):
        raise InputError(
            f"{staging.parent}: Spark's workers cannot see this folder. "
            "On a cluster, choose one that is mounted on every node."
        )


def _write_share(utility: Utility, parts: int, staging: Path, part: int) -> Iterator[Parcel]:
    if reachable := staging.is_dir():
        meters = range(part * utility.meters // parts, (part + 1) * utility.meters // parts)
        _write_part(utility, meters, staging, f"part-{part:05d}.parquet")
    yield _WRITTEN.parcel(reachable)


def _write_part(utility: Utility, meters: range, staging: Path, name: str) -> None:
    # Readers skip hidden files, so a task that fails and is retried leaves no rows behind.
    drafts = [staging / series / f".{uuid4().hex}" for series in _SERIES]
    at_once = max(1, _ROW_GROUP_ROWS // utility.clock.size)
    with ExitStack() as stack:
        writers = [stack.enter_context(pq.ParquetWriter(path, READINGS_SCHEMA)) for path in drafts]
        for first in range(0, len(meters), at_once):
            tables = series_tables(utility, meters[first : first + at_once])
            for writer, table in zip(writers, tables.values(), strict=True):
                if len(table):
                    writer.write_table(table, row_group_size=len(table))
    for draft in drafts:
        draft.replace(draft.with_name(name))


def _write_small_files(utility: Utility, folder: Path) -> None:
    network = build_network(utility)
    planted = planted_table(utility, network)
    planted.to_csv(folder / "planted.csv", index=False)
    listed_meters(utility, network, planted).to_csv(folder / "meters.csv", index=False)
    roofs_table(utility, network).to_csv(folder / "roofs.csv", index=False)
    events_table(utility, network).to_csv(folder / "events.csv", index=False)
    weather_table(utility).to_csv(folder / "weather.csv", index=False)
    (folder / "config.toml").write_text(
        f'timezone = "{utility.timezone}"\n\n'
        "[physical]\n"
        'weather = "weather.csv"\n'
        f"latitude = {utility.latitude}\n"
        f"longitude = {utility.longitude}\n",
        "utf-8",
    )
    _write_marker(utility, folder)


def _publish(staging: Path, folder: Path) -> None:
    """The old tables all go first, so that an interruption cannot leave a mixture."""
    names = [path.name for path in staging.iterdir()]
    for name in names:
        if name != _MARKER:
            _remove(folder / name)
    for name in names:
        (staging / name).replace(folder / name)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
