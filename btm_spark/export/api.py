"""The tasks make each group's files, and the driver stores them, a few groups at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from btm_spark.engine.parcels import BATCH, Parcel, Tag
from btm_spark.engine.shuffle import Buckets, joined
from btm_spark.errors import InputError
from btm_spark.export.destination import Destination
from btm_spark.export.formats import ShapeFormat, as_csv, format_named
from btm_spark.export.names import safe_names
from btm_spark.export.shapes import VALUES, Shape
from btm_spark.files.platform import files_at, is_in_catalog
from btm_spark.pipeline.output.period import Period
from btm_spark.pipeline.output.tables import Tables
from btm_spark.results import AnyRun, tables_of
from btm_spark.spreadsheet import guarded

# The driver holds the text of a few tasks at a time: about 20 MB of CSV each.
_ROWS_PER_TASK = 250_000


def write_shapes(
    run: AnyRun,
    output: str | Path,
    format: str = "opendss",
    level: str = "transformer",
    groups: Sequence[str] = (),
) -> pd.DataFrame:
    """Write the native load and PV of a level's `groups`, or of all, as `opendss` or `csv`.

    Gives the index, which is also written: each group's name in the files, its status, its peaks,
    and how many of its intervals were read, filled or unknown.
    """
    form, tables = format_named(format), tables_of(run)
    if is_in_catalog(output):
        raise InputError(f"{output}: an export is files. Give a folder.")
    wanted = [groups] if isinstance(groups, str) else list(groups)
    index = _chosen(tables, level, wanted)
    period = Period.of(run.record)
    render = _Renderer(form, period, dict(zip(index["group_id"], index["name"], strict=True)))
    summaries = {}
    try:
        destination = Destination(files_at(tables.runner.spark, output), str(output), form)
        destination.clear()
        for group_id, summary, files in _rendered(tables, level, bool(wanted), render):
            summaries[group_id] = summary
            for name, text in files.items():
                destination.add(name, text)
        index = index.join(pd.DataFrame(summaries[each] for each in index["group_id"]))
        destination.finish(as_csv(guarded(index)), form.script(index, period))
    except OSError as error:
        raise InputError(
            f"{output}: cannot be written ({error.strerror or error}). Choose another folder."
        ) from None
    return index


def _chosen(tables: Tables, level: str, wanted: list[str]) -> pd.DataFrame:
    """The start of the index. A group's name does not depend on which others are wanted."""
    columns = ("group_id", "parent_id", "status", "rating_kva")
    rows = tables.collect("groups", columns, {"level": [level]}).to_pandas()
    if rows.empty:
        levels = ", ".join(sorted(tables.record["counts"]["groups"]))
        raise InputError(f"level: this run has no group at {level!r}. Choose one of {levels}.")
    names = safe_names(rows["group_id"].tolist())
    for group_id in (each for each in wanted if each not in names):
        nearest = get_close_matches(group_id, names, n=1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else "Check the id and the level."
        raise InputError(f"group: this run has no {level} {group_id!r}. {hint}")
    rows.insert(1, "name", rows["group_id"].map(names))
    rows = rows[rows["group_id"].isin(wanted)] if wanted else rows
    return rows.sort_values("group_id", ignore_index=True)


class _Rendered(NamedTuple):
    group_id: str
    summary: dict[str, float]
    files: Mapping[str, str]


_RENDERED = Tag[_Rendered]("rendered")


@dataclass(frozen=True)
class _Renderer:
    form: ShapeFormat
    period: Period
    names: Mapping[str, str]

    def __call__(self, group_id: str, rows: pd.DataFrame) -> _Rendered:
        shape = Shape.of(rows, self.period)
        files = self.form.files(group_id, self.names[group_id], shape, self.period)
        return _Rendered(group_id, shape.summary(), files)

    def of_bucket(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        for group_id, rows in joined(BATCH.values(parcels)).groupby("group_id"):
            yield _RENDERED.parcel(self(group_id, rows))


def _rendered(
    tables: Tables, level: str, only_named: bool, render: _Renderer
) -> Iterator[_Rendered]:
    columns = ["group_id", "timestamp", *VALUES]
    where = {"level": [level], **({"group_id": list(render.names)} if only_named else {})}
    buckets = Buckets.holding(len(render.names) * render.period.size, _ROWS_PER_TASK)
    rows = tables.batches("estimates", columns, where).each(
        partial(buckets.split, BATCH, "group_id")
    )
    unseen = set(render.names)
    for parcel in rows.by_key(render.of_bucket, buckets.count).stream():
        unseen.remove(parcel.value.group_id)
        yield parcel.value
    # A circuit that names their shapes must still compile.
    for group_id in unseen:
        yield render(group_id, pd.DataFrame(columns=columns))
