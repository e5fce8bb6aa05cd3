"""Spark's tasks make each group's files, and the driver stores them, a few groups at a time."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import pandas as pd
from pyspark.sql import functions as F

from btm_spark.engine.catalog_names import TABLE_PREFIX
from btm_spark.engine.spark import to_pandas
from btm_spark.errors import InputError
from btm_spark.export.destination import Destination
from btm_spark.export.formats import ShapeFormat, as_csv, format_named
from btm_spark.export.names import safe_names
from btm_spark.export.shapes import VALUES, Axis, Shape
from btm_spark.pipeline.output.files import files_at
from btm_spark.pipeline.runs.run import Run
from btm_spark.spreadsheet import guarded

# The driver holds one partition's text at a time: about 20 MB of CSV.
_ROWS_PER_PARTITION = 250_000
_RENDERED = "group_id string, summary string, names array<string>, texts array<string>"


def write_shapes(
    run: Run,
    output: str | Path,
    format: str = "opendss",
    level: str = "transformer",
    groups: Sequence[str] = (),
) -> pd.DataFrame:
    """Write the native load and PV of a level's `groups`, or of all, as `opendss` or `csv`.

    Gives the index, which is also written: each group's name in the files, its status, its peaks,
    and how many of its intervals were read, filled or unknown.
    """
    form, config = format_named(format), run.config
    if str(output).startswith(TABLE_PREFIX):
        raise InputError(f"{output}: an export is files. Give a folder.")
    wanted = [groups] if isinstance(groups, str) else list(groups)
    index = _chosen(run, level, wanted)
    axis = Axis.of(run.record, config.interval_minutes, config.require_timezone())
    render = _Renderer(form, axis, dict(zip(index["group_id"], index["name"], strict=True)))
    summaries = {}
    try:
        destination = Destination(files_at(run.groups.sparkSession, output), str(output), form)
        destination.clear()
        for group_id, summary, names, texts in _rendered(run, level, bool(wanted), render):
            summaries[group_id] = summary
            for name, text in zip(names, texts, strict=True):
                destination.add(name, text)
        index = index.join(pd.DataFrame(json.loads(summaries[each]) for each in index["group_id"]))
        destination.finish(as_csv(guarded(index)), form.script(index, axis))
    except OSError as error:
        raise InputError(
            f"{output}: cannot be written ({error.strerror or error}). Choose another folder."
        ) from None
    return index


def _chosen(run: Run, level: str, wanted: list[str]) -> pd.DataFrame:
    """The start of the index. A group's name does not depend on which others are wanted."""
    columns = ("group_id", "parent_id", "status", "rating_kva")
    rows = to_pandas(run.groups.where(F.col("level") == level).select(*columns))
    if rows.empty:
        levels = ", ".join(sorted(run.record["counts"]["groups"]))
        raise InputError(f"level: this run has no group at {level!r}. Choose one of {levels}.")
    names = safe_names(rows["group_id"].tolist())
    for group_id in (each for each in wanted if each not in names):
        nearest = get_close_matches(group_id, names, n=1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else "Check the id and the level."
        raise InputError(f"group: this run has no {level} {group_id!r}. {hint}")
    rows.insert(1, "name", rows["group_id"].map(names))
    rows = rows[rows["group_id"].isin(wanted)] if wanted else rows
    return rows.sort_values("group_id", ignore_index=True)


_Rendered = tuple[str, str, list[str], list[str]]


@dataclass(frozen=True)
class _Renderer:
    form: ShapeFormat
    axis: Axis
    names: Mapping[str, str]

    def __call__(self, group_id: str, rows: pd.DataFrame) -> _Rendered:
        shape = Shape.of(rows, self.axis)
        files = self.form.files(group_id, self.names[group_id], shape, self.axis)
        return group_id, json.dumps(shape.summary()), list(files), list(files.values())


def _rendered(run: Run, level: str, only_named: bool, render: _Renderer) -> Iterator[_Rendered]:
    def of_group(rows):  # type: ignore[no-untyped-def]  # Spark warns of hints that it can't place
        return pd.DataFrame([render(rows["group_id"].iloc[0], rows)])

    rows = run.estimates.where(F.col("level") == level)
    if only_named:
        rows = rows.where(F.col("group_id").isin(list(render.names)))
    rows = rows.select("group_id", F.unix_seconds("timestamp").alias("seconds"), *VALUES)
    partitions = 1 + len(render.names) * render.axis.size // _ROWS_PER_PARTITION
    grouped = rows.repartition(partitions, "group_id").groupBy("group_id")
    unseen = set(render.names)
    for row in grouped.applyInPandas(of_group, _RENDERED).toLocalIterator(prefetchPartitions=True):
        unseen.remove(row.group_id)
        yield row.group_id, row.summary, row.names, row.texts
    # A circuit that names their shapes must still compile.
    for group_id in unseen:
        yield render(group_id, pd.DataFrame(columns=["seconds", *VALUES]))
