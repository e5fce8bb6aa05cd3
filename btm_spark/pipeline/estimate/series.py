"""A group's finished series, and the rows that they become in the tables that grow with time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.pipeline.tables.schemas import INSTANT, batch

# Settled days are stored apart from open ones, so that an update replaces only the open files.
Days = Literal["all", "settled", "open"]


@dataclass(frozen=True)
class GroupSeries:
    """A constant series is held as one number, since most groups have several."""

    level: str
    group_id: str
    slots: range  # in which it has a meter in service
    net: Floats
    coverage: Floats | float
    metered_pv: Floats | float
    hidden_pv: Floats | float
    low: Floats | float
    high: Floats | float

    @property
    def pv(self) -> Floats:
        return np.broadcast_to(self.hidden_pv + self.metered_pv, self.net.shape)


@dataclass(frozen=True)
class GroupTrace:
    level: str
    group_id: str
    slots: range
    alpha: Floats
    beta: Floats
    fitted_native: Floats
    demand_weights: Floats  # (exemplars, slots)
    solar_weights: Floats


@dataclass(frozen=True)
class GroupCapacity:
    level: str
    group_id: str
    kw: Floats  # by day


@dataclass(frozen=True)
class Rows:
    span: Span
    days: Days

    def estimates(self, groups: list[GroupSeries]) -> Iterator[pa.RecordBatch]:
        for group in groups:
            pv = group.pv
            columns = {
                "net_kw": group.net,
                "pv_kw": pv,
                "native_kw": group.net + pv,
                "hidden_pv_kw": group.hidden_pv,
                "hidden_pv_low_kw": group.low,
                "hidden_pv_high_kw": group.high,
                "coverage": group.coverage,
            }
            slots = self._select(group.slots, self.span.checkpoint_slot)
            sliced = {name: _part(values, slots) for name, values in columns.items()}
            yield batch("estimates", self._keys(group, slots) | sliced)

    def trace(self, groups: list[GroupTrace]) -> Iterator[pa.RecordBatch]:
        for group in groups:
            slots = self._select(group.slots, self.span.checkpoint_slot)
            columns = {
                "alpha": group.alpha[slots],
                "beta": group.beta[slots],
                "fitted_native_kw": group.fitted_native[slots],
                "demand_weights": _lists(group.demand_weights[:, slots]),
                "solar_weights": _lists(group.solar_weights[:, slots]),
            }
            yield batch("trace", self._keys(group, slots) | columns)

    def capacity(self, groups: list[GroupCapacity]) -> Iterator[pa.RecordBatch]:
        clock = self.span.clock
        days = self._select(range(clock.days), self.span.checkpoint)
        dates = np.arange(clock.first_day, clock.end_day, dtype=np.int32)[days]
        columns = {
            "level": np.repeat([group.level for group in groups], len(dates)),
            "group_id": [group.group_id for group in groups for _ in dates],
            "date": np.tile(dates, len(groups)),
            "hidden_capacity_kw": np.ravel([group.kw[days] for group in groups]),
        }
        yield batch("capacity", columns)

    def _select(self, whole: range, checkpoint: int) -> slice:
        split = min(max(checkpoint, whole.start), whole.stop)
        start = split if self.days == "open" else whole.start
        return slice(start, split if self.days == "settled" else whole.stop)

    def _keys(self, group: GroupSeries | GroupTrace, slots: slice) -> dict[str, Any]:
        seconds = self.span.clock.epoch_seconds[slots]
        return {
            "level": pa.repeat(group.level, len(seconds)),
            "group_id": pa.repeat(group.group_id, len(seconds)),
            "timestamp": pa.array(seconds * 10**6, INSTANT),
        }


def _part(values: Floats | float, slots: slice) -> Floats:
    return (
        values[slots]
        if isinstance(values, np.ndarray)
        else np.full(slots.stop - slots.start, values)
    )


def _lists(weights: Floats) -> pa.Array:
    offsets = np.arange(weights.shape[1] + 1, dtype=np.int32) * len(weights)
    return pa.ListArray.from_arrays(offsets, pa.array(weights.T.ravel(), from_pandas=True))
