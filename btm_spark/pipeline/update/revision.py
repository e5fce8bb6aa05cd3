"""Taking corrections into the settled days of `estimates`, and into the groups' totals.

Net demand changes, and native demand with it. PV stays as it was estimated.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.core.state import nest, part
from btm_spark.engine.parcels import BATCH, Parcel, Parcels, Runner, Tag
from btm_spark.engine.shuffle import Buckets, joined
from btm_spark.errors import EXAMPLES, Notice
from btm_spark.pipeline.estimate.totals import Peaked, Summed, Totals
from btm_spark.pipeline.prepare.plan import ID_COLUMN, seconds_of
from btm_spark.pipeline.prepare.stage import Prepared
from btm_spark.pipeline.update.previous import PreviousRun
from btm_spark.pipeline.update.revised_net import revised_sums, smallest_level
from btm_spark.pipeline.update.settled import of_groups
from btm_spark.store.schemas import SCHEMAS
from btm_spark.store.states import Owner, decode, state_parcel

_GROUP, _ROW = ["level", "group_id"], ["level", "group_id", "timestamp"]
_CHANGES = ["net_change", "filled_change", "reporting_change", "serving"]
_ROUNDING = 1e-9
# The totals that net demand enters.
_REVISED = ("net", "native", "coverage", "pv_with_net", "filled")

_SUMS = Tag[pa.RecordBatch]("revised sums")
_SETTLED = Tag[pa.RecordBatch]("settled rows")
_CHANGED = Tag[pa.RecordBatch]("changes")  # at every level
_CHANGED_GROUPS = Tag[set[Owner]]("changed groups")
_COUNTS = Tag[tuple[Counter[str], Counter[str]]]("intervals revised, and not")  # by group
_TOTALS = Tag[dict[Owner, Totals]]("revised totals")


@dataclass(frozen=True)
class Revision:
    estimates: Parcels | None  # batches of all the settled rows, if any has changed
    previous: PreviousRun  # with the totals of those rows
    rows: int  # of readings, dated in the settled days
    notices: list[Notice]

    def counted_in(self, prepared: Prepared) -> Prepared:
        """The update's own count has those rows as too late."""
        if not self.rows:
            return prepared
        counts = replace(prepared.counts, late=prepared.counts.late - self.rows)
        start = self.previous.checkpoint.run_start_seconds
        accepted, notices = range(start, prepared.accepted.stop), (*self.notices, *prepared.notices)
        return replace(prepared, counts=counts, accepted=accepted, notices=notices)


def revise(
    runner: Runner,
    readings: Parcels,
    previous: PreviousRun,
    sizes: pd.DataFrame,
    findings: pd.DataFrame,
) -> Revision:
    """`sizes` has the number of `meters` of each of the run's groups."""
    levels, slots = previous.config.levels, previous.clock(previous.checkpoint.day).size
    level = smallest_level(previous.config)
    sums, group_ids, rows = revised_sums(runner, readings, previous, findings)
    buckets = Buckets.holding(len(group_ids) * len(levels) * slots)

    def by_group(tag: Tag[pa.RecordBatch], batches: Parcels) -> Parcels:
        return batches.each(partial(buckets.split, tag, "group_id"))

    stored = by_group(_SETTLED, previous.settled_rows([Owner(level, id_) for id_ in group_ids]))
    compare = partial(_compare, level, tuple(dict.fromkeys(levels)))
    compared = by_group(_SUMS, sums).union(stored).by_key(compare, buckets.tasks).keep()
    found = compared.tagged(_COUNTS, _CHANGED_GROUPS).collect()
    notices = _notices(_COUNTS.values(found), level)
    changed = set().union(*_CHANGED_GROUPS.values(found))
    if not changed:
        return Revision(None, previous, rows, notices)

    changes = by_group(_CHANGED, compared.tagged(_CHANGED))
    inputs = changes.union(by_group(_SETTLED, previous.settled_rows(changed)))
    applied = inputs.by_key(partial(_apply, level, sizes), buckets.tasks).keep()
    totals = {owner: own for some in _TOTALS.collect(applied) for owner, own in some.items()}
    unchanged = of_groups(previous.settled_rows(None), changed, others=True)
    estimates = applied.tagged(BATCH).union(unchanged)
    states = previous.checkpoint.states.each(partial(_with_totals, totals))
    revised = replace(
        previous,
        checkpoint=replace(previous.checkpoint, states=states),
        stale=None if previous.stale is None else frozenset(totals),
        settled_rows=partial(of_groups, estimates),
    )
    return Revision(estimates, revised, rows, notices)


def _compare(smallest: str, levels: tuple[str, ...], parcels: list[Parcel]) -> Iterator[Parcel]:
    """How each sum differs from its stored row. Meters that still lack a reading keep their filling."""
    if not (_SUMS.values(parcels) and _SETTLED.values(parcels)):
        return
    rows = joined(_SUMS.values(parcels)).merge(joined(_SETTLED.values(parcels)), on=_ROW[1:])
    lacking = rows["serving"] - rows["reporting"]
    lacked = np.floor(rows["serving"] * (1 - rows["coverage"]) + 0.5)
    filled = (rows["filled_kw"] * lacking / lacked).where(lacking <= lacked).mask(lacking == 0, 0.0)
    change = rows["read_kw"] + filled - _as_summed(rows) - rows["unrecorded_export_kw"].fillna(0)
    rows = rows.assign(
        net_change=change,
        filled_change=filled - rows["filled_kw"],
        reporting_change=lacked - lacking,
    )
    has_changed = (change.abs() > _ROUNDING) | (rows["reporting_change"].abs() > 0)
    changes = rows[change.notna() & has_changed]
    yield _COUNTS.parcel((Counter(changes["group_id"]), Counter(rows["group_id"][change.isna()])))
    for level in levels if len(changes) else ():
        ids = changes["group_id" if level == smallest else ID_COLUMN[level]]
        own = _summed(changes.assign(level=level, group_id=ids))
        yield _CHANGED_GROUPS.parcel({Owner(level, id_) for id_ in own["group_id"].unique()})
        yield from map(_CHANGED.parcel, pa.table(own).to_batches())


def _as_summed(rows: pd.DataFrame) -> pd.Series:
    """A group's net as the groups above it have it: filled, where none of its meters reported."""
    return rows["net_kw"].fillna(rows["filled_kw"])


def _summed(changes: pd.DataFrame) -> pd.DataFrame:
    return changes.groupby(_ROW)[_CHANGES].sum(min_count=1).reset_index()


def _apply(smallest: str, sizes: pd.DataFrame, parcels: list[Parcel]) -> Iterator[Parcel]:
    if not _SETTLED.values(parcels):
        return
    changes = _summed(joined(_CHANGED.values(parcels))).merge(sizes, on=_GROUP)
    rows = joined(_SETTLED.values(parcels)).merge(changes, "left", _ROW).sort_values(_ROW)
    meters = rows["serving"].where(
        rows["level"] == smallest, np.fmax(rows["meters"], rows["serving"])
    )
    net = _as_summed(rows) + rows["net_change"]
    new = {
        "net_kw": net,
        "native_kw": net + rows["pv_kw"],
        "filled_kw": rows["filled_kw"] + rows["filled_change"],
        "coverage": np.fmin(rows["coverage"] + rows["reporting_change"] / meters, 1.0),
    }
    rows = rows.assign(**{name: rows[name].where(net.isna(), new[name]) for name in new})
    yield _TOTALS.parcel({Owner(*key): _totals(own) for key, own in rows.groupby(_GROUP)})
    table = pa.Table.from_pandas(rows, SCHEMAS["estimates"], preserve_index=False)
    yield from map(BATCH.parcel, table.to_batches())


def _totals(rows: pd.DataFrame) -> Totals:
    """With sums for `_REVISED` alone."""
    net, native, seconds = rows["net_kw"], rows["native_kw"], seconds_of(rows["timestamp"], 0)
    summed = (net, native, rows["coverage"], native - net, rows["filled_kw"] + 0 * net)
    peaked = Peaked(net, native.fillna(net), -net)
    peak_seconds = [seconds[np.nanargmax(each)] if each.count() else np.nan for each in peaked]
    return Totals(
        np.array([each.sum() for each in summed]),
        np.array([each.count() for each in summed], float),
        np.array([each.max() for each in peaked]),
        np.array(peak_seconds, float),
    )


def _with_totals(revised: Mapping[Owner, Totals], parcel: Parcel) -> Iterator[Parcel]:
    states = {Owner(r["scope"], r["id"]): decode(r["arrays"]) for r in parcel.value.to_pylist()}
    places = [Summed._fields.index(name) for name in _REVISED]
    for owner in states.keys() & revised.keys():
        old, new = Totals.of(part(states[owner], "totals")), revised[owner]
        old.sums[places] = new.sums + 0 * old.sums[places]  # A sum that was unknown stays so.
        old.known[places] = new.known
        old.peaks[:], old.peak_seconds[:] = new.peaks, new.peak_seconds
        states[owner] |= nest(totals=old.state())
    yield state_parcel(states)


def _notices(counts: list[tuple[Counter[str], Counter[str]]], level: str) -> list[Notice]:
    messages = {
        "settled_days_revised": (
            "Intervals of settled days have a new net and native demand. Their PV is as it was."
        ),
        "not_revised": (
            f"Intervals of settled days were left as they are. Give the readings of all the {level}'s "
            "meters for them. Days before it gained or lost a meter by a move need a new run, and so do "
            "those on which a meter had a wrong scale, sign or clock."
        ),
    }
    by_group = (sum((each[n] for each in counts), Counter[str]()) for n in range(len(messages)))
    return [
        Notice(name, message, intervals.total(), tuple(sorted(intervals)[:EXAMPLES]))
        for (name, message), intervals in zip(messages.items(), by_group, strict=True)
        if intervals
    ]
