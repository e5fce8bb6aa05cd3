"""A block's meters with their series, as the library and the group function take them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.methods.records import Section
from btm_spark.pipeline.engine.parcels import Tag
from btm_spark.pipeline.prepare.plan import SharedPlace
from btm_spark.pipeline.tables.states import Owner, States


@dataclass(frozen=True)
class Channel:
    """One channel of the meters that have it."""

    rows: Ints  # each meter's row below, or -1
    kw: Floats  # gaps filled
    observed: Bools
    hours: Floats  # of each meter's readings, since the run began

    @classmethod
    def stacked(
        cls, series: Mapping[int, tuple[Floats, Bools, float]], meters: int, clock: Clock
    ) -> "Channel":
        """From the `kw`, `observed` and `hours` of the meters that have it, by their row."""
        shape = (len(series), clock.size)
        channel = cls(np.full(meters, -1), np.empty(shape), np.empty(shape, bool), np.zeros(meters))
        for place, (row, (kw, observed, hours)) in enumerate(series.items()):
            channel.rows[row], channel.hours[row] = place, hours
            channel.kw[place], channel.observed[place] = kw, observed
        return channel

    def of(self, meters: Ints) -> tuple[Floats, Bools]:
        """The series of meters that have this channel, and where they were observed."""
        return self.kw[self.rows[meters]], self.observed[self.rows[meters]]

    def measured(self, meter: int) -> Floats:
        """One meter's series without the filling: NaN where it did not report."""
        row = self.rows[meter]
        if row < 0:
            return np.full(self.kw.shape[1], np.nan)
        return np.where(self.observed[row], self.kw[row], np.nan)


class BlockMeter(NamedTuple):
    """One of a block's meters, as the plan and the survey describe it."""

    row: int
    meter_id: str
    transformer_id: str
    lateral_id: str
    feeder_id: str
    region: str
    kind: str
    lateral_whole: bool
    first_day: int
    end_day: int

    def in_service(self, clock: Clock) -> slice:
        """The slots in which it was on the network."""
        start, stop = (
            min(max(day - clock.first_day, 0), clock.days) for day in (self.first_day, self.end_day)
        )
        return slice(start * clock.slots_per_day, max(start, stop) * clock.slots_per_day)


@dataclass(frozen=True)
class Block:
    """The plan's rows for a block, with what the survey resolved; their series and states."""

    meters: pd.DataFrame
    net: Channel
    generation: Channel
    states: States
    shared: dict[Owner, SharedPlace]

    def section(self, meters: pd.DataFrame) -> Section:
        """Some of its meters, which have net readings, as a method takes them."""
        ids = meters["transformer_id"]
        transformer, transformer_ids = pd.factorize(ids.where(ids != ""))
        return Section(
            meters["meter_id"].tolist(),
            *self.net.of(meters.index.to_numpy()),
            has_pv=(meters["kind"] == "net_pv").to_numpy(),
            transformer=transformer.astype(np.int64),
            transformer_ids=transformer_ids.tolist(),
            registered_kw=meters["pv_capacity_kw"].to_numpy(),
            first_day=np.zeros(len(meters), dtype=np.int64),
        )


BLOCK = Tag[Block]("block")


def each_meter(meters: pd.DataFrame) -> list[BlockMeter]:
    """Rows of a block's `meters`."""
    columns = (meters[name].tolist() for name in BlockMeter._fields[1:])
    return list(map(BlockMeter._make, zip(meters.index.tolist(), *columns, strict=True)))
