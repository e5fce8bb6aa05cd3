"""A group's finished series, and the rows that they become in the tables that grow with time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.methods.records import Trace
from btm_spark.store.columns import INSTANT, batch_of_columns
from btm_spark.store.schemas import CapacityRows, EstimateRows, TraceRows
from btm_spark.store.states import Owner


@dataclass(frozen=True)
class SlotValues:
    """By slot. A constant series is held as one number, since most groups have several."""

    net: Floats
    coverage: Floats | float
    metered_pv: Floats | float
    hidden_pv: Floats | float
    low: Floats | float
    high: Floats | float
    filled: Floats | float
    battery: Floats | float
    unrecorded_export: Floats | float

    @property
    def pv(self) -> Floats:
        return np.broadcast_to(self.hidden_pv + self.metered_pv, self.net.shape)


@dataclass(frozen=True)
class GroupSeries:
    """A group's arrays over the `days` of a clock."""

    key: Owner
    days: range
    slots: range  # of the clock; those in which it has a meter in service
    values: SlotValues
    capacity: Floats | None  # by day
    trace: Trace | None
    traced_slots: range

    def during(self, days: range, clock: Clock) -> "GroupSeries":
        """Some days of a series over the whole clock."""
        start, stop = days.start * clock.slots_per_day, days.stop * clock.slots_per_day

        def cut(record: Any) -> Any:
            arrays = {n: a for n, a in vars(record).items() if isinstance(a, np.ndarray)}
            return replace(record, **{name: a[..., start:stop] for name, a in arrays.items()})

        def within(slots: range) -> range:
            return range(max(slots.start, start), min(slots.stop, stop))

        return GroupSeries(
            self.key,
            days,
            within(self.slots),
            cut(self.values),
            None if self.capacity is None else self.capacity[days.start : days.stop],
            cut(self.trace) if self.trace else None,
            within(self.traced_slots),
        )


def estimate_rows(clock: Clock, groups: list[GroupSeries]) -> Iterator[pa.RecordBatch]:
    for group in (each for each in groups if each.slots):
        values, column = group.values, _column(group, group.slots, clock)
        net, pv = column(values.net), column(values.pv)
        yield batch_of_columns(
            EstimateRows(
                *_keys(group, group.slots, clock),
                net_kw=net,
                pv_kw=pv,
                native_kw=net + pv,
                hidden_pv_kw=column(values.hidden_pv),
                hidden_pv_low_kw=column(values.low),
                hidden_pv_high_kw=column(values.high),
                coverage=column(values.coverage),
                filled_kw=column(values.filled),
                battery_kw=column(values.battery),
                unrecorded_export_kw=column(values.unrecorded_export),
            )
        )


def trace_rows(clock: Clock, groups: list[GroupSeries]) -> Iterator[pa.RecordBatch]:
    for group in groups:
        if (trace := group.trace) and group.traced_slots:
            column = _column(group, group.traced_slots, clock)
            yield batch_of_columns(
                TraceRows(
                    *_keys(group, group.traced_slots, clock),
                    alpha=column(trace.alpha),
                    beta=column(trace.beta),
                    fitted_native_kw=column(trace.fitted_native),
                    demand_weights=_lists(column(trace.demand_weights)),
                    solar_weights=_lists(column(trace.solar_weights)),
                )
            )


def capacity_rows(clock: Clock, groups: list[GroupSeries]) -> pa.RecordBatch:
    """The groups all have the same days."""
    by_group = {group.key: group.capacity for group in groups if group.capacity is not None}
    dates = (clock.first_day + np.array(groups[0].days)).astype(np.int32)
    return batch_of_columns(
        CapacityRows(
            level=[key.scope for key in by_group for _ in dates],
            group_id=[key.id for key in by_group for _ in dates],
            date=np.tile(dates, len(by_group)),
            hidden_capacity_kw=np.ravel(list(by_group.values())),
        )
    )


def _column(group: GroupSeries, slots: range, clock: Clock) -> Callable[[Floats | float], Floats]:
    start = slots.start - group.days.start * clock.slots_per_day

    def column(values: Floats | float) -> Floats:
        if isinstance(values, np.ndarray):
            return values[..., start : start + len(slots)]
        return np.full(len(slots), values)

    return column


def _keys(group: GroupSeries, slots: range, clock: Clock) -> tuple[pa.Array, pa.Array, pa.Array]:
    seconds = clock.epoch_seconds[slots.start : slots.stop]
    level, group_id = (pa.repeat(text, len(slots)) for text in group.key)
    return level, group_id, pa.array(seconds * 10**6, INSTANT)


def _lists(weights: Floats) -> pa.Array:
    offsets = np.arange(weights.shape[1] + 1, dtype=np.int32) * len(weights)
    return pa.ListArray.from_arrays(offsets, pa.array(weights.T.ravel(), from_pandas=True))
