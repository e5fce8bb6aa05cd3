"""From a block's raw readings to a `Block` of clean series."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from btm_spark.core.readings import Readings
from btm_spark.core.span import Span
from btm_spark.core.state import State, nest, part
from btm_spark.core.sums import total
from btm_spark.pipeline.engine.parcels import Parcel, Tag
from btm_spark.pipeline.engine.scan_rows import ChannelCode
from btm_spark.pipeline.prepare.block import BLOCK, Block, Channel
from btm_spark.pipeline.prepare.counts import RowCounts
from btm_spark.pipeline.prepare.plan import BlockPlan
from btm_spark.pipeline.prepare.resume import DRIVER, opened_states
from btm_spark.pipeline.prepare.scan import FRAGMENT, series_number, unpack
from btm_spark.pipeline.prepare.series import CleanSeries, SeriesPast, clean_series
from btm_spark.pipeline.prepare.survey import RESOLVED, survey_meters
from btm_spark.pipeline.tables.columns import batch_of_rows
from btm_spark.pipeline.tables.schemas import REJECTED, RejectedRow
from btm_spark.pipeline.tables.states import READINGS, Owner, state_parcel

BLOCK_PLAN = Tag[BlockPlan]("block plan")
SURVEY = Tag[pd.DataFrame]("survey")
ROW_COUNTS = Tag[RowCounts]("row counts")


@dataclass(frozen=True)
class _CleanChannel:
    """A channel, and what cleaning it found, by the row of each meter that has it."""

    series: Channel
    too_coarse: list[int]
    contradicting: dict[int, Readings]
    counts: RowCounts
    states: dict[int, State]


@dataclass(frozen=True)
class Cleaner:
    span: Span
    kinds_stick: bool  # an inferred `no_pv` stays so, for the method to find new PV as an event

    def __call__(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        key = parcels[0].key
        if key == DRIVER:
            yield from parcels
            return
        plan, states = BLOCK_PLAN.value(*parcels), opened_states(parcels)
        meters, fresh = plan.meters, unpack(FRAGMENT.values(parcels))
        owners = [Owner(READINGS, meter_id) for meter_id in meters["meter_id"]]
        before = [states.pop(owner, {}) for owner in owners]

        def channel(code: ChannelCode, name: str) -> _CleanChannel:
            pieces = [fresh.pop(series_number(place, code), []) for place in meters.index]
            return self._channel(pieces, [part(state, name) for state in before])

        net = channel(ChannelCode.NET, "net")
        generation = channel(ChannelCode.GENERATION, "generation")
        survey = survey_meters(meters, net.series, generation.series, self.span, self.kinds_stick)
        rows = np.arange(len(meters))
        survey["too_coarse"] = np.isin(rows, net.too_coarse + generation.too_coarse)
        survey["contradicts"] = np.isin(rows, [*net.contradicting, *generation.contradicting])
        resolved = meters.assign(**survey[RESOLVED]).reset_index(drop=True)

        yield BLOCK.parcel(Block(resolved, net.series, generation.series, states, plan.shared), key)
        yield SURVEY.parcel(survey)
        yield ROW_COUNTS.parcel(total([net.counts, generation.counts]))
        yield state_parcel(
            {
                owner: nest(net=net.states.get(row, {}), generation=generation.states.get(row, {}))
                for row, owner in enumerate(owners)
            }
        )
        for name, found in [("net", net), ("generation", generation)]:
            for row, readings in found.contradicting.items():
                yield _rejected(owners[row].id, name, readings)

    def _channel(self, pieces: list[list[Readings]], before: list[State]) -> _CleanChannel:
        clock = self.span.clock
        cleaned: dict[int, CleanSeries] = {
            row: clean_series(new, SeriesPast.of(state, clock), self.span)
            for row, (new, state) in enumerate(zip(pieces, before, strict=True))
            if new or state
        }
        series = {row: (s.kw, s.observed, s.hours) for row, s in cleaned.items() if s.hours}
        return _CleanChannel(
            Channel.stacked(series, len(pieces), clock),
            too_coarse=[row for row, each in cleaned.items() if each.too_coarse],
            contradicting={r: s.contradicting for r, s in cleaned.items() if len(s.contradicting)},
            counts=total([RowCounts(), *(each.counts for each in cleaned.values())]),
            states={row: each.past.state() for row, each in cleaned.items()},
        )


def _rejected(meter_id: str, channel: str, readings: Readings) -> Parcel:
    reason = "another row gives a different value for this meter and time"
    times = (datetime.fromtimestamp(int(seconds), UTC).isoformat() for seconds in readings.seconds)
    rows = [
        RejectedRow(None, f"{meter_id},{time},{channel},{kwh}", reason)
        for time, kwh in zip(times, readings.kwh, strict=True)
    ]
    return REJECTED.parcel(batch_of_rows(RejectedRow, rows))
