"""From a block's raw readings to a `Block` of clean series."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.config.checks import CheckSettings
from btm_spark.core.calendar import DailyReports
from btm_spark.core.readings import NO_READINGS, Readings
from btm_spark.core.service import Service
from btm_spark.core.span import Span
from btm_spark.core.state import State, nest, part
from btm_spark.core.sums import total
from btm_spark.engine.parcels import Parcel, Tag
from btm_spark.pipeline.prepare.block import BLOCK, Block, Channel
from btm_spark.pipeline.prepare.checking import CHANNELS, Measured, check_block
from btm_spark.pipeline.prepare.counts import CONTRADICTING, OUTSIDE_SERVICE, RowCounts
from btm_spark.pipeline.prepare.fragments import FRAGMENT, unpack
from btm_spark.pipeline.prepare.homes import Filled, cut_to_readings, join_homes, with_services
from btm_spark.pipeline.prepare.plan import NOT_LEFT, BlockPlan
from btm_spark.pipeline.prepare.resume import DRIVER, opened_states
from btm_spark.pipeline.prepare.series import FilledSeries, MeasuredSeries
from btm_spark.pipeline.prepare.series_past import SeriesPast
from btm_spark.pipeline.prepare.survey import survey_meters
from btm_spark.store.columns import batch_of_columns, batch_of_rows
from btm_spark.store.schemas import FINDINGS, REJECTED, FindingRow, RejectedRow
from btm_spark.store.states import READINGS, Owner, state_parcel

BLOCK_PLAN = Tag[BlockPlan]("block plan")
SURVEY = Tag[pd.DataFrame]("survey")  # the plan's rows, with all that was found of them
ROW_COUNTS = Tag[RowCounts]("row counts")
DAILY_REPORTS = Tag[dict[str, DailyReports]]("daily reports")  # by region


@dataclass(frozen=True)
class Cleaner:
    span: Span
    until: int  # readings from this second on have stray dates
    late_regions: Mapping[str, int]  # the second at which each such region's readings begin
    kinds_stick: bool  # an inferred `no_pv` stays so, for the method to find new PV as an event
    checks: CheckSettings

    def __call__(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        key, span, clock = parcels[0].key, self.span, self.span.clock
        if key == DRIVER:
            yield from parcels
            return
        plan, states = BLOCK_PLAN.value(*parcels), opened_states(parcels)
        meters = plan.meters.reset_index(drop=True).assign(declared_kind=lambda rows: rows["kind"])
        owners = [Owner(READINGS, meter_id) for meter_id in meters["meter_id"]]
        before = list(map(states.take, owners))
        net, generation = self._measure(plan, parcels, before)
        checked = check_block(meters, (net, generation), before, span, self.checks)
        meters = meters.join(checked.survey())
        meters = meters.assign(**survey_meters(meters, net, generation, clock, self.kinds_stick))

        net_kw, net_states = _fill(net)
        generation_kw, generation_states = _fill(generation)
        meters = with_services(meters, (net, generation), net_kw, span, self.late_regions)
        meters = join_homes(meters, net_kw, generation_kw, span).assign(
            is_reporting=meters["last_reading"] > span.start_seconds,
            has_net=meters.index.isin(list(net_kw)),
            has_generation=meters.index.isin(list(generation_kw)),
        )
        cut_to_readings(meters, net_kw, clock)

        channels = (Channel.stacked(each, len(meters), clock) for each in (net_kw, generation_kw))
        yield BLOCK.parcel(Block(meters, next(channels), next(channels), states, plan.shared), key)
        yield SURVEY.parcel(meters.set_axis(plan.meters.index))
        yield DAILY_REPORTS.parcel(self._daily_reports(meters, net, generation))
        counts = (series.counts for channel in (net, generation) for series in channel.values())
        yield ROW_COUNTS.parcel(total([RowCounts(), *counts]))
        yield FINDINGS.parcel(batch_of_rows(FindingRow, list(checked.finding_rows())))
        left: dict[Owner, State] = {owner: {} for owner in owners}
        for each in checked.series:
            own = (net_states if each.channel == "net" else generation_states)[each.row]
            left[owners[each.row]] |= nest(**{each.channel: own | nest(checks=each.state)})
        yield state_parcel(left)
        for name, channel in zip(CHANNELS, (net, generation), strict=True):
            for row, series in channel.items():
                yield from _rejected(owners[row].id, name, series.contradicting, CONTRADICTING)
                yield from _rejected(owners[row].id, name, series.outside_service, OUTSIDE_SERVICE)

    def _measure(
        self, plan: BlockPlan, parcels: list[Parcel], before: list[State]
    ) -> tuple[Measured, Measured]:
        meters, span = plan.meters, self.span
        declared = list(
            map(Service, meters["declared_start"].tolist(), meters["declared_end"].tolist())
        )

        def measured(row: int, name: str, readings: Readings) -> MeasuredSeries:
            past = SeriesPast.of(part(before[row], name), span.clock)
            return MeasuredSeries(readings, past, declared[row], span, self.until)

        channels: tuple[dict[int, MeasuredSeries], ...] = ({}, {})
        for number, readings in unpack(FRAGMENT.values(parcels)):
            place, code = divmod(number, 2)
            row = place - int(meters.index[0])
            channels[code][row] = measured(row, CHANNELS[code], readings)
        for name, channel in zip(CHANNELS, channels, strict=True):
            for row in range(len(meters)):
                if row not in channel and part(before[row], name):
                    channel[row] = measured(row, name, NO_READINGS)
        net, generation = (dict(sorted(channel.items())) for channel in channels)
        return net, generation

    def _daily_reports(
        self, meters: pd.DataFrame, net: Measured, generation: Measured
    ) -> dict[str, DailyReports]:
        """Of the meters that are expected to go on reporting."""
        days = self.span.clock.days
        expected = (meters["left"] == NOT_LEFT) & ~meters["is_head"]
        reports = {
            name: DailyReports(np.zeros(days, int), np.zeros(days, int))
            for name in set(meters["region"])
        }
        for row, region in meters.loc[expected, "region"].items():
            if series := net.get(row) or generation.get(row):
                slots = series.covered.reshape(days, -1).sum(axis=1)
                reports[region].any[:] += slots > 0
                reports[region].most[:] += 2 * slots > self.span.clock.slots_per_day
        return reports


def _fill(measured: Measured) -> tuple[Filled, dict[int, State]]:
    """The series that have any hour of readings, and all the states."""
    both = {row: series.filled() for row, series in measured.items()}
    filled = {
        row: series for row, (series, _) in both.items() if series.hours or _all_estimated(series)
    }
    return filled, {row: past.state() for row, (_, past) in both.items()}


def _all_estimated(series: FilledSeries) -> bool:
    return bool(
        series.partly_read and series.partly_read.estimated and np.isfinite(series.kw).all()
    )


def _rejected(meter_id: str, channel: str, readings: Readings, reason: str) -> Iterator[Parcel]:
    if count := len(readings):
        times = np.datetime_as_string(readings.seconds.astype("datetime64[s]"))
        pairs = zip(times, readings.kwh, strict=True)
        rows = [f"{meter_id},{time}+00:00,{channel},{kwh}" for time, kwh in pairs]
        yield REJECTED.parcel(batch_of_columns(RejectedRow([None] * count, rows, [reason] * count)))
