"""Each change once, for the page and the terminal. `events` has it at every level that it moved."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import pandas as pd

from btm_spark.report.source import Key

_SAME_CHANGE = timedelta(days=7)  # between the starts that two levels give it
_SHARED_BY = 3  # a change at fewer homes than this is told home by home
_PARENT = {"meter": "transformer", "transformer": "lateral", "lateral": "feeder"}
_WIDTH = {"meter": 0, "transformer": 1, "lateral": 2, "feeder": 3}


def with_meters(events: pd.DataFrame) -> pd.DataFrame:
    """With `meters`: a list of those behind each event, the largest first."""
    return events.assign(meters=list(map(_meters, events["meter_ids"], events["meter_id"])))


def distinct_changes(events: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """One row of `with_meters(events)` for each change, ranked by the highest score that it got.

    Rows are one change if they go the same way at about the same time, and share a meter. Rows
    that name no meters are one change if one's group holds the other's.
    """
    rows = events.reset_index(drop=True)
    keys = zip(groups["level"], groups["group_id"], strict=True)
    parents = dict(zip(keys, groups["parent_id"], strict=True))
    scores: dict[int, float] = {}  # by the row that tells the change
    told: dict[tuple[Key, bool], list[Any]] = defaultdict(list)
    for row in sorted(rows.itertuples(), key=_precedence):
        group, falls = (row.level, row.group_id), row.kind == "capacity_drop"
        meters = [("meter", meter) for meter in row.meters]
        near = (each for key in meters or [group] for each in told.get((key, falls), []))
        same = next((each for each in near if abs(each.start - row.start) <= _SAME_CHANGE), None)
        if same is None:
            scores[row.Index] = row.score
            for key in {*meters, *_with_those_above(group, parents)}:
                told[key, falls].append(row)
        elif row.score > scores[same.Index]:
            scores[same.Index] = row.score
    kept = rows.loc[list(scores)].assign(score=pd.Series(scores, dtype=float))
    size_kw = (kept["capacity_after_kw"] - kept["capacity_before_kw"]).abs()
    return kept.assign(size_kw=size_kw).sort_values(
        ["score", "size_kw", "group_id", "start"], ascending=[False, False, True, True]
    )


def _meters(listed: str | None, first: str | None) -> list[str]:
    if pd.notna(listed):
        return next(csv.reader([str(listed)]))
    return [str(first)] if pd.notna(first) else []


def _precedence(row: Any) -> tuple[Any, ...]:
    """A change that many homes share is told by the group that names most, and not by a feeder."""
    is_shared = len(row.meters) >= _SHARED_BY and row.level != "feeder"
    return -len(row.meters) * is_shared, _WIDTH[row.level], row.start, row.group_id


def _with_those_above(group: Key, parents: Mapping[Key, str]) -> Iterator[Key]:
    yield group
    if pd.notna(parents.get(group)) and group[0] in _PARENT:
        yield from _with_those_above((_PARENT[group[0]], parents[group]), parents)
