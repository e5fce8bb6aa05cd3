"""A block's meters with their series, as the library and the group function take them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isnan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import DAY_SECONDS, Clock
from btm_spark.core.service import ALWAYS, OVERDUE_DAYS
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.engine.parcels import Tag
from btm_spark.methods.records import Section
from btm_spark.pipeline.prepare.plan import SharedPlace
from btm_spark.pipeline.prepare.series import EstimatedSlots, FilledSeries, PartlyRead
from btm_spark.store.states import Owner


@dataclass(frozen=True)
class Channel:
    """One channel of the meters that have it.

    Only a meter's time in service counts. Before that, the latest meter of a home has the series of
    the ones that it replaced, so that the home is fitted as one.
    """

    rows: Ints  # each meter's row below, or -1
    kw: Floats  # gaps filled
    observed: Bools
    partly_read: dict[int, PartlyRead]  # by meter

    @classmethod
    def stacked(cls, series: Mapping[int, FilledSeries], meters: int, clock: Clock) -> "Channel":
        shape = (len(series), clock.size)
        channel = cls(np.full(meters, -1), np.empty(shape), np.empty(shape, bool), {})
        for place, (row, each) in enumerate(series.items()):
            channel.rows[row] = place
            channel.kw[place], channel.observed[place] = each.kw, each.observed
            if each.partly_read:
                channel.partly_read[row] = each.partly_read
        return channel

    def of(self, meters: Ints) -> tuple[Floats, Bools]:
        """The series of meters that have this channel, and where they were observed.

        This is what fits and exemplars learn from, so estimated readings are filled like gaps.
        """
        kw = self.kw[self.rows[meters]]
        for place, meter in enumerate(meters.tolist()):
            if estimated := self.estimated(meter):
                kw[place, estimated.slots] = estimated.filling_kw
        return kw, self.observed[self.rows[meters]]

    def estimated(self, meter: int) -> EstimatedSlots | None:
        return self.partly_read[meter].estimated if meter in self.partly_read else None

    def measured(self, meter: int) -> Floats:
        """One meter's series without the filling: NaN where it did not report."""
        row = self.rows[meter]
        if row < 0:
            return np.full(self.kw.shape[1], np.nan)
        return np.where(self.observed[row], self.kw[row], np.nan)

    def reported(self, meter: int) -> NDArray[Any]:
        """Where a meter has a reading, measured or estimated: flags, which add up as numbers."""
        reported = self.observed[self.rows[meter]]
        if estimated := self.estimated(meter):
            reported = reported.copy()
            reported[estimated.slots] = True
        return reported

    def filling(self, meter: int) -> Floats | None:
        """The part of a meter's kW that no reading accounts for; None if there is none."""
        kw, observed = self.kw[self.rows[meter]], self.observed[self.rows[meter]]
        if meter not in self.partly_read and observed.all():
            return None
        filling = np.where(observed, 0.0, kw)
        if partly := self.partly_read.get(meter):
            filling[partly.slots] = kw[partly.slots] - partly.read_kw
        return filling if filling.any() else None


class BlockMeter(NamedTuple):
    """One of a block's meters, as the plan and the survey describe it. Times are in seconds."""

    row: int
    meter_id: str
    transformer_id: str
    lateral_id: str
    feeder_id: str
    region: str
    kind: str
    lateral_whole: bool
    start: int
    end: int
    start_reason: str
    end_reason: str
    last_reading: int
    first_generation: int
    home_id: str
    home_start: int
    moved_at: int
    section: int
    former_section: int
    former_region: str
    pv_capacity_kw: float
    usable: bool
    continued: bool  # by a later meter of its home
    set_aside: str
    doubt: str
    doubtful_kw: float

    def in_service(self, clock: Clock) -> slice:
        return clock.slots_between(self.start, self.end)

    def serves_at_end(self, span: Span) -> bool:
        return self.start <= span.last_second < self.end

    def is_overdue(self, span: Span) -> bool:
        return ALWAYS < self.last_reading < span.end_seconds - OVERDUE_DAYS * DAY_SECONDS

    def of_its_home(self, clock: Clock) -> slice:
        """Its own slots, and those of the meters that it continues."""
        return clock.slots_between(self.home_start, self.end)


@dataclass(frozen=True)
class Block:
    """The plan's rows for a block, with what the survey resolved; their series and states."""

    meters: pd.DataFrame
    net: Channel
    generation: Channel
    states: Mapping[Owner, State]
    shared: dict[Owner, SharedPlace]

    @cached_property
    def rows(self) -> list[BlockMeter]:
        """`meters`, in the form that is quick to use one by one."""
        columns = (self.meters[name].tolist() for name in BlockMeter._fields[1:])
        return list(map(BlockMeter._make, zip(range(len(self.meters)), *columns, strict=True)))

    @cached_property
    def registered_kw(self) -> dict[str, float]:
        """By home, since an exchanged meter's row may not repeat it. The latest counts."""
        known = {m.home_id: m.pv_capacity_kw for m in self.rows if not isnan(m.pv_capacity_kw)}
        return {meter.home_id: np.nan for meter in self.rows} | known

    def section(self, meters: Sequence[BlockMeter], clock: Clock) -> Section:
        """Some of its usable meters as a method takes them, each under the id of its home."""
        ids = list(dict.fromkeys(meter.transformer_id for meter in meters if meter.transformer_id))
        places = {"": -1} | {name: place for place, name in enumerate(ids)}
        first_slots = np.array([meter.of_its_home(clock).start for meter in meters])
        own_kw = np.array([meter.pv_capacity_kw for meter in meters], dtype=np.float64)
        home_kw = [self.registered_kw[meter.home_id] for meter in meters]
        return Section(
            [meter.home_id for meter in meters],
            *self.net.of(np.array([meter.row for meter in meters])),
            has_pv=np.array([meter.kind == "net_pv" for meter in meters]),
            transformer=np.array([places[meter.transformer_id] for meter in meters], np.int64),
            transformer_ids=ids,
            registered_kw=np.where(np.isnan(own_kw), home_kw, own_kw),
            first_day=np.minimum(first_slots // clock.slots_per_day, clock.days - 1),
        )


BLOCK = Tag[Block]("block")


def by_section(meters: Iterable[BlockMeter]) -> dict[int, list[BlockMeter]]:
    sections = defaultdict(list)
    for meter in meters:
        sections[meter.section].append(meter)
    return sections
