"""Taking corrections into the settled days of `estimates`, and into the groups' totals.

Net demand changes, and native demand with it. PV stays as it was estimated.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from btm_spark.core.state import nest, part
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.parcels import Parcel, Runner
from btm_spark.engine.spark import as_frame, to_pandas
from btm_spark.errors import EXAMPLES, Notice
from btm_spark.pipeline.estimate.totals import Peaked, Summed, Totals
from btm_spark.pipeline.prepare.plan import ID_COLUMN
from btm_spark.pipeline.prepare.stage import Prepared
from btm_spark.pipeline.runs.run import Run
from btm_spark.pipeline.runs.settled import settled_rows
from btm_spark.pipeline.update.previous import PreviousRun
from btm_spark.pipeline.update.revised_net import revised_sums, smallest_level
from btm_spark.store.states import Owner, decode, state_parcel

_GROUP, _ROW = ["level", "group_id"], ["level", "group_id", "timestamp"]
_ROUNDING = 1e-9
# The totals that net demand enters.
_REVISED = ("net", "native", "coverage", "pv_with_net", "filled")


@dataclass(frozen=True)
class Revision:
    estimates: DataFrame | None  # all the settled rows, if any has changed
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


def revise(run: Run, previous: PreviousRun, runner: Runner, cache: FrameCache) -> Revision:
    level = smallest_level(run.config)
    sums, rows = revised_sums(runner, previous, run.config)
    settled = run.estimates.where(F.unix_seconds("timestamp") < previous.open_seconds)
    compared = cache.keep(_compared(as_frame(sums).withColumn("level", F.lit(level)), settled))
    changes = compared.where("is_whole AND has_changed")
    notices = [
        *_about(
            changes,
            "settled_days_revised",
            "Intervals of settled days have a new net and native demand. Their PV is as it was.",
        ),
        *_about(
            compared.where("NOT is_whole"),
            "not_revised",
            f"Intervals of settled days were left as they are. Give the readings of all the {level}'s "
            "meters for them. Days before it gained or lost a meter by a move need a new run.",
        ),
    ]
    if changes.isEmpty():
        return Revision(None, previous, rows, notices)
    by_row = _at_every_level(changes, run, level)
    estimates = _changed(settled, by_row)
    totals = _totals(estimates.join(by_row.select(*_GROUP).distinct(), _GROUP))
    states = previous.checkpoint.states.each(partial(_with_totals, totals))
    checkpoint = replace(previous.checkpoint, states=states)
    revised = replace(
        previous,
        checkpoint=checkpoint,
        stale=None if previous.stale is None else frozenset(totals),
        settled_rows=settled_rows(estimates, previous.open_seconds, cache),
    )
    return Revision(estimates, revised, rows, notices)


def _compared(sums: DataFrame, settled: DataFrame) -> DataFrame:
    """How each sum differs from its stored row. Meters that still lack a reading keep their filling."""
    lacking = F.col("serving") - F.col("reporting")
    lacked = F.round(F.col("serving") * (1 - F.col("coverage")))
    filled = F.when(lacking == 0, 0.0).when(
        lacking <= lacked, F.col("filled_kw") * lacking / lacked
    )
    change = (
        F.col("read_kw") + filled - _as_summed() - F.coalesce("unrecorded_export_kw", F.lit(0.0))
    )
    return sums.join(settled, _ROW).select(
        *_ROW,
        *list(ID_COLUMN.values())[1:],
        "serving",
        change.alias("net_change"),
        (filled - F.col("filled_kw")).alias("filled_change"),
        (lacked - lacking).alias("reporting_change"),
        change.isNotNull().alias("is_whole"),
        ((F.abs(change) > _ROUNDING) | (lacked != lacking)).alias("has_changed"),
    )


def _as_summed() -> Column:
    """A group's net as the groups above it have it: filled, where none of its meters reported."""
    return F.coalesce("net_kw", "filled_kw")


def _at_every_level(changes: DataFrame, run: Run, smallest: str) -> DataFrame:
    sizes = run.groups.select(*_GROUP, "meters")

    def summed(level: str) -> DataFrame:
        group_id = F.col("group_id" if level == smallest else ID_COLUMN[level]).alias("group_id")
        rows = changes.groupBy(F.lit(level).alias("level"), group_id, "timestamp").agg(
            *(
                F.sum(name).alias(name)
                for name in ("net_change", "filled_change", "reporting_change", "serving")
            )
        )
        meters = F.col("serving") if level == smallest else F.greatest("meters", "serving")
        share = (F.col("reporting_change") / meters).alias("coverage_change")
        return rows.join(sizes, _GROUP).select(*_ROW, "net_change", "filled_change", share)

    return reduce(lambda a, b: a.union(b), map(summed, dict.fromkeys(run.config.levels)))


def _changed(settled: DataFrame, changes: DataFrame) -> DataFrame:
    net = _as_summed() + F.col("net_change")
    new = {
        "net_kw": net,
        "native_kw": net + F.col("pv_kw"),
        "filled_kw": F.col("filled_kw") + F.col("filled_change"),
        "coverage": F.least(F.col("coverage") + F.col("coverage_change"), F.lit(1.0)),
    }
    columns = {name: F.when(net.isNull(), F.col(name)).otherwise(new[name]) for name in new}
    return settled.join(changes, _ROW, "left").withColumns(columns).select(*settled.columns)


def _totals(estimates: DataFrame) -> dict[Owner, Totals]:
    """By group, with sums for `_REVISED` alone."""
    net, native, seconds = F.col("net_kw"), F.col("native_kw"), F.unix_seconds("timestamp")
    summed = (net, native, F.col("coverage"), native - net, F.col("filled_kw") + 0 * net)
    peaked = Peaked(net, F.coalesce(native, net), -net)
    rows = estimates.groupBy(*_GROUP).agg(
        F.array(*map(F.sum, summed)).alias("sums"),
        F.array(*map(F.count, summed)).alias("known"),
        F.array(*map(F.max, peaked)).alias("peaks"),
        F.array(*(F.max_by(seconds, each) for each in peaked)).alias("peak_seconds"),
    )
    return {
        Owner(level, group_id): Totals(*(np.array(array, dtype=float) for array in arrays))
        for level, group_id, *arrays in to_pandas(rows).to_numpy().tolist()
    }


def _with_totals(revised: Mapping[Owner, Totals], parcel: Parcel) -> Iterator[Parcel]:
    states = {Owner(r["scope"], r["id"]): decode(r["arrays"]) for r in parcel.value.to_pylist()}
    places = [Summed._fields.index(name) for name in _REVISED]
    for owner in states.keys() & revised.keys():
        old, new = Totals.of(part(states[owner], "totals")), revised[owner]
        # A sum that an older format left unknown stays so.
        old.sums[places] = np.nan_to_num(new.sums) + 0 * old.sums[places]
        old.known[places], old.peaks[:], old.peak_seconds[:] = (
            new.known,
            new.peaks,
            new.peak_seconds,
        )
        states[owner] |= nest(totals=old.state())
    yield state_parcel(states)


def _about(rows: DataFrame, name: str, message: str) -> list[Notice]:
    count, ids = rows.agg(
        F.count("*"), F.slice(F.sort_array(F.collect_set("group_id")), 1, EXAMPLES)
    ).collect()[0]
    return [Notice(name, message, count, tuple(ids))] if count else []
