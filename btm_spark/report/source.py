"""What the page and the figures need of a run, as pandas frames, and how a group is found."""

from collections.abc import Sequence
from difflib import get_close_matches

import pandas as pd
import pyarrow as pa

from btm_spark.engine.parcels import BATCH
from btm_spark.errors import InputError
from btm_spark.pipeline.output.tables import Tables
from btm_spark.report import exemplars

Key = tuple[str, str]  # level, group_id
KEY = ["level", "group_id"]

# The columns that are read of the tables that are too large to read whole.
DETAIL = {
    "estimates": [
        "timestamp",
        "net_kw",
        "pv_kw",
        "hidden_pv_kw",
        "hidden_pv_low_kw",
        "hidden_pv_high_kw",
        "coverage",
        "battery_kw",
    ],
    "capacity": ["date", "hidden_capacity_kw"],
    "weights": ["role", "exemplar", "weight"],
}
SYSTEM_DAYS = [
    "capacity_kw",
    "seen_capacity_kw",
    "pv_kwh",
    "export_kwh",
    "charged_kwh",
    "held_hours",
]


class Source:
    """Series come only for the groups and homes that are asked for."""

    def __init__(self, tables: Tables) -> None:
        self.record, self._tables = tables.record, tables

    def groups(self) -> pd.DataFrame:
        return self._tables.collect("groups").to_pandas()

    def events(self) -> pd.DataFrame:
        return self._tables.collect("events").to_pandas()

    def systems(self) -> pd.DataFrame:
        return self._tables.collect("systems").to_pandas()

    def findings(self) -> pd.DataFrame:
        return self._tables.collect("findings").to_pandas()

    def system_days(self, home_ids: Sequence[str]) -> pd.DataFrame:
        """Some homes' rows, in any order."""
        return self._tables.collect("system_days", where={"home_id": home_ids}).to_pandas()

    def exemplars(self) -> pd.DataFrame:
        """The library, as `average_days` sums it up."""
        zone = self.record["settings"]["timezone"]
        library = self._tables.batches("library")
        brief = library.map_rows(lambda rows: [exemplars.average_days(rows.to_pandas(), zone)])
        return pa.Table.from_batches(BATCH.collect(brief), exemplars.SCHEMA).to_pandas()

    def detail(self, table: str, keys: Sequence[Key]) -> pd.DataFrame:
        """Some groups' `DETAIL` columns, in any order, with each group's `place` in `keys`."""
        places = pd.DataFrame(list(keys), columns=KEY, dtype=object).reset_index(names="place")
        where = {name: set(places[name]) for name in KEY}
        rows = self._tables.collect(table, [*KEY, *DETAIL[table]], where).to_pandas()
        return rows.merge(places, on=KEY)[["place", *DETAIL[table]]]


def matching(groups: pd.DataFrame, group_id: str, level: str | None = None) -> pd.DataFrame:
    """The rows of `groups` with this id: one for each level that has it."""
    group_id = str(group_id)
    if level is not None:
        levels = sorted(groups["level"].unique())
        if level not in levels:
            raise InputError(f"The run has no level {level!r}. Use one of: {', '.join(levels)}.")
        groups = groups[groups["level"] == level]
    found = groups[groups["group_id"] == group_id]
    if found.empty:
        ids = {known.casefold(): known for known in groups["group_id"]}
        nearest = get_close_matches(group_id.casefold(), ids, n=1)
        hint = (
            f"Did you mean {ids[nearest[0]]!r}?" if nearest else "Its groups table lists the ids."
        )
        raise InputError(f"The run has no {level or 'group'} {group_id!r}. {hint}")
    return found


def one_group(groups: pd.DataFrame, group_id: str, level: str | None) -> pd.Series:
    found = matching(groups, group_id, level)
    if len(found) > 1:
        levels = " or ".join(f"level={name!r}" for name in sorted(found["level"]))
        raise InputError(f"Several levels have a group {group_id!r}. Give {levels}.")
    return found.iloc[0]
