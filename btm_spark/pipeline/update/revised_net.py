"""Readings of settled days, summed into the smallest groups that a run has stored.

A run keeps no meter's settled readings. So a correction needs those of the meter's neighbours too:
the group's new sum then shows what has changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.config.checks import CheckSettings
from btm_spark.core.readings import NO_READINGS
from btm_spark.core.service import ALWAYS, Service
from btm_spark.core.span import Span
from btm_spark.engine.parcels import Parcel, Parcels, Runner, Tag
from btm_spark.pipeline.prepare.checking import check_block
from btm_spark.pipeline.prepare.fragments import FRAGMENT, series_number, unpack
from btm_spark.pipeline.prepare.plan import BLOCK_METERS, FORMER_ID_COLUMN, ID_COLUMN, seconds_of
from btm_spark.pipeline.prepare.rows import ChannelCode
from btm_spark.pipeline.prepare.scan import Packer
from btm_spark.pipeline.prepare.series import MeasuredSeries
from btm_spark.pipeline.prepare.series_past import SeriesPast
from btm_spark.pipeline.update.previous import PreviousRun
from btm_spark.store.columns import Count, Instant, Real, Text, batch_of_columns

_MOST_TASKS = 200
_LASTING_FAULTS = ("wrong_scale", "reversed", "wrong_clock")

_METERS = Tag[pd.DataFrame]("meters of whole groups")
_SUMS = Tag[pa.RecordBatch]("revised sums")
_GROUP_ID = Tag[str]("revised group")
_ROWS = Tag[int]("rows of settled days")


@dataclass(frozen=True)
class RevisedSums:
    group_id: Text
    transformer_id: Text
    lateral_id: Text
    feeder_id: Text
    timestamp: Instant
    read_kw: Real  # null where the group then had other meters than today
    reporting: Count
    serving: Count


def smallest_level(config: Config) -> str:
    return next(level for level in ID_COLUMN if level in config.levels)


def revised_sums(
    runner: Runner, readings: Parcels, previous: PreviousRun, findings: pd.DataFrame
) -> tuple[Parcels, list[str], int]:
    """Batches of sums at `smallest_level`, their groups, and how many rows are of settled days."""
    config, checkpoint = previous.config, previous.checkpoint
    level = smallest_level(config)
    ids, meters = previous.meters[ID_COLUMN[level]], previous.meters
    moved = pd.concat(
        [meters["moved_at"].groupby(meters[c[level]]).max() for c in (ID_COLUMN, FORMER_ID_COLUMN)]
    )
    meters = meters.assign(group_id=ids, regrouped_at=ids.map(moved.groupby(level=0).max()))
    meters = meters.join(_suspect_periods(findings), on="meter_id")
    meters = meters.sort_values("group_id", ignore_index=True)
    first_rows = meters.index.to_series().groupby(meters["group_id"]).transform("min")
    meters["block"] = pd.factorize(first_rows // BLOCK_METERS)[0]

    clock = previous.clock(checkpoint.day)
    span = Span(clock, 0, False, range(clock.size), checkpoint.run_start_seconds)

    fragments = readings.scan(Packer.of(meters, config)).tagged(FRAGMENT)
    listed = runner.parcels(_METERS.parcel(own, block) for block, own in meters.groupby("block"))
    tasks = min(int(meters["block"].iloc[-1]) + 1, _MOST_TASKS)
    summed = fragments.union(listed).by_key(partial(_sum_block, span, config.checks), tasks).keep()
    found = summed.tagged(_GROUP_ID, _ROWS).collect()
    return summed.tagged(_SUMS), _GROUP_ID.values(found), sum(_ROWS.values(found))


def _suspect_periods(findings: pd.DataFrame) -> pd.DataFrame:
    """By meter. A few days of new readings cannot show whether they still have such a fault."""
    rows = findings[findings["kind"].isin(_LASTING_FAULTS) & (findings["action"] != "none")]
    rows = rows[(rows["channel"] == "net") & ~rows["by_user"].astype(bool)]
    seconds = {f"suspect_{edge}": seconds_of(rows[edge], 0) for edge in ("start", "end")}
    by_meter = pd.DataFrame(seconds, rows["group_id"].astype(object)).groupby(level=0)
    return by_meter.agg({"suspect_start": "min", "suspect_end": "max"})


def _sum_block(span: Span, checks: CheckSettings, parcels: list[Parcel]) -> Iterator[Parcel]:
    fresh, clock = dict(unpack(FRAGMENT.values(parcels))), span.clock
    stamps = [readings.seconds for readings in fresh.values()]
    inside = ((each >= span.start_seconds) & (each < span.end_seconds) for each in stamps)
    yield _ROWS.parcel(int(sum(each.sum() for each in inside)))

    for group_id, meters in _METERS.value(*parcels).groupby("group_id"):
        nets = [fresh.get(series_number(row, ChannelCode.NET), NO_READINGS) for row in meters.index]
        if not (group_id and any(nets)):
            continue
        read_kw, reporting, serving = np.zeros(clock.size), *np.zeros((2, clock.size), np.int64)
        measured = [
            MeasuredSeries(own, SeriesPast(), Service(), span, span.end_seconds) for own in nets
        ]
        check_block(meters, (dict(enumerate(measured)), {}), [{}] * len(nets), span, checks)
        for meter, series in zip(meters.itertuples(), measured, strict=True):
            if pd.notna(meter.suspect_start):
                read_kw[clock.slots_between(int(meter.suspect_start), int(meter.suspect_end))] = (
                    np.nan
                )
            slots = clock.slots_between(meter.start, meter.end)
            read_kw[slots] += np.nan_to_num(series.kw[slots])
            reporting[slots] += ~np.isnan(series.kw[slots])
            serving[slots] += 1
        read_kw[clock.slots_between(ALWAYS, int(meters["regrouped_at"].iloc[0]))] = np.nan
        given, last = np.flatnonzero(reporting), meters.loc[meters["end"].idxmax()]
        sums = RevisedSums(
            group_id=pa.repeat(group_id, len(given)),
            **{name: pa.repeat(last[name], len(given)) for name in list(ID_COLUMN.values())[1:]},
            timestamp=clock.epoch_seconds[given] * 10**6,
            read_kw=read_kw[given],
            reporting=reporting[given],
            serving=serving[given],
        )
        yield _GROUP_ID.parcel(group_id)
        yield _SUMS.parcel(batch_of_columns(sums))
