"""A block's meters with their series, as the library and the group function take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.methods.records import Section
from btm_spark.pipeline.engine.parcels import Tag
from btm_spark.pipeline.prepare.plan import SharedPlace
from btm_spark.pipeline.prepare.series import EstimatedSlots, FilledSeries
from btm_spark.pipeline.tables.states import Owner, States


class PartlyRead(NamedTuple):
    """As in `FilledSeries`."""

    slots: Ints
    read_kw: Floats
    estimated: EstimatedSlots | None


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
            channel.rows[row], channel.kw[place], channel.observed[place] = (
                place,
                each.kw,
                each.observed,
            )
            if len(each.partly_read) or each.estimated:
                channel.partly_read[row] = PartlyRead(
                    each.partly_read, each.read_kw, each.estimated
                )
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

    def filling(self, meter: int) -> Floats:
        """The part of a meter's kW that no reading accounts for."""
        kw, observed = self.kw[self.rows[meter]], self.observed[self.rows[meter]]
        filling = np.where(observed, 0.0, kw)
        if meter in self.partly_read:
            slots, read_kw, *_ = self.partly_read[meter]
            filling[slots] = kw[slots] - read_kw
        return filling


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

    def in_service(self, clock: Clock) -> slice:
        return clock.slots_between(self.start, self.end)

    def of_its_home(self, clock: Clock) -> slice:
        """Its own slots, and those of the meters that it continues."""
        return clock.slots_between(self.home_start, self.end)


@dataclass(frozen=True)
class Block:
    """The plan's rows for a block, with what the survey resolved; their series and states."""

    meters: pd.DataFrame
    net: Channel
    generation: Channel
    states: States
    shared: dict[Owner, SharedPlace]

    def section(self, meters: pd.DataFrame, clock: Clock) -> Section:
        """Some of its usable meters as a method takes them, each under the id of its home."""
        ids = meters["transformer_id"]
        transformer, transformer_ids = pd.factorize(ids.where(ids != ""))
        first_slots = np.array([meter.of_its_home(clock).start for meter in each_meter(meters)])
        # An exchanged meter's row may not repeat the capacity that is registered for its home.
        of_home = self.meters.groupby("home_id")["pv_capacity_kw"].transform("last")
        return Section(
            meters["home_id"].tolist(),
            *self.net.of(meters.index.to_numpy()),
            has_pv=(meters["kind"] == "net_pv").to_numpy(),
            transformer=transformer.astype(np.int64),
            transformer_ids=transformer_ids.tolist(),
            registered_kw=meters["pv_capacity_kw"].fillna(of_home).to_numpy(),
            first_day=np.minimum(first_slots // clock.slots_per_day, clock.days - 1),
        )


BLOCK = Tag[Block]("block")


def each_meter(meters: pd.DataFrame) -> list[BlockMeter]:
    """Rows of a block's `meters`."""
    columns = (meters[name].tolist() for name in BlockMeter._fields[1:])
    return list(map(BlockMeter._make, zip(meters.index.tolist(), *columns, strict=True)))
