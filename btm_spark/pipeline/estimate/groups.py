"""From a whole group's sums to its rows in every table."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.methods import plus
from btm_spark.methods.base import GroupMethod, Method
from btm_spark.methods.records import Change
from btm_spark.pipeline.engine.parcels import Parcel
from btm_spark.pipeline.estimate.series import GroupCapacity, GroupSeries, GroupTrace
from btm_spark.pipeline.estimate.summary import summarise
from btm_spark.pipeline.estimate.sums import Group
from btm_spark.pipeline.library.stored import Exemplars
from btm_spark.pipeline.tables import states
from btm_spark.pipeline.tables.schemas import batch_of_rows

# A four-day window's β is noisy, so the published method's capacity is a median of the last days.
_CAPACITY_DAYS = 7

# Filled readings are no evidence of a change, but a large group is never complete.
_MOSTLY_REPORTING = 0.9


@dataclass(frozen=True)
class _Hidden:
    """A group's hidden PV, whichever method gave it."""

    pv: Floats | float
    low: Floats | float = np.nan
    high: Floats | float = np.nan
    fitted_native: Floats | None = None
    capacity: Floats | None = None  # by day
    capacity_now: float = np.nan
    weights: Mapping[str, Floats] = field(default_factory=dict)  # the latest, by role
    trace: GroupTrace | None = None
    changes: list[Change] = field(default_factory=list)
    state: State = field(default_factory=dict)


@dataclass(frozen=True)
class Finisher:
    method: Method
    library: Mapping[str, Exemplars]
    span: Span

    def __call__(self, groups: list[Group]) -> Iterator[Parcel]:
        out: dict[str, list[Any]] = defaultdict(list)
        saved: states.States = {}
        for group in groups:
            saved[group.level, group.group_id] = self._finish(group, out)
        for tag, rows in out.items():
            is_table = tag in ("groups", "events", "weights")
            if rows:
                yield Parcel(0, tag, batch_of_rows(tag, rows) if is_table else rows)
        yield Parcel(0, "statuses", Counter((row["level"], row["status"]) for row in out["groups"]))
        if self.span.saves_states:
            yield states.state_parcel(saved)

    def _finish(self, group: Group, out: dict[str, list[Any]]) -> State:
        before = group.states.get((group.level, group.group_id))
        if group.sums.regions:  # the library of the region with most of its hidden PV
            group = replace(
                group, region=max(sorted(group.sums.regions), key=group.sums.regions.__getitem__)
            )
        hidden = self._hidden(group, states.part(before, "fit"))
        series = self._series(group, hidden)
        residual = None
        if hidden.fitted_native is not None:
            misfit = hidden.fitted_native - hidden.pv - group.sums.series["hidden_net"]
            residual = np.where(group.sums.series["hidden_reporting"] > 0, misfit, np.nan)
        row, totals = summarise(group, series, residual, self.span, states.part(before, "totals"))

        keys = {"level": group.level, "group_id": group.group_id, "region": group.region or None}
        out["estimates"].append(series)
        out["groups"].append(row | keys | {"hidden_capacity_kw": hidden.capacity_now})
        out["events"] += [keys | self._event(change) for change in group.changes + hidden.changes]
        out["weights"] += [
            keys | {"role": role, "exemplar": number, "weight": weight}
            for role, weights in hidden.weights.items()
            for number, weight in enumerate(weights)
        ]
        if hidden.capacity is not None:
            out["capacity"].append(GroupCapacity(group.level, group.group_id, hidden.capacity))
        if hidden.trace:
            out["trace"].append(hidden.trace)
        return states.nest(fit=hidden.state, totals=totals)

    def _hidden(self, group: Group, state: State | None) -> _Hidden:
        if group.sums.regions and isinstance(self.method, GroupMethod):
            return self._fitted(group, self.method, state)
        if group.sums.regions:
            return self._summed(group, state)
        if group.sums.obstacles or "net" not in group.sums.series:
            return _Hidden(np.nan)
        return _Hidden(0.0, 0.0, 0.0, capacity_now=0.0)

    def _fitted(self, group: Group, method: GroupMethod, state: State | None) -> _Hidden:
        clock, slots = self.span.clock, self.span.reported
        inside = slice(slots.start, slots.stop)
        exemplars, sums = self.library[group.region], group.sums.series
        demand = exemplars.demand if len(exemplars.demand) else np.ones((1, clock.size))
        solar = exemplars.sky.solar
        if state and len(state["tail"]) != len(demand) + len(solar) + 1:
            state = None  # the group now has another region's library
        fit = method.fit(
            sums["hidden_net"][inside],
            demand[:, inside],
            solar[:, inside],
            clock.slots_in(method.config.window_hours),
            max(self.span.checkpoint_slot - slots.start, 0),
            state,
        )

        def padded(series: Floats) -> Floats:
            edges = [(0, 0)] * (series.ndim - 1) + [(slots.start, clock.size - slots.stop)]
            return np.pad(series, edges, mode="edge")

        informed = exemplars.sky.learned["observed"] | (sums["hidden_reporting"] > 0)
        beta = padded(fit.beta).reshape(clock.days, -1)
        capacity = np.maximum(beta.mean(axis=1), 0.0)
        traced = (fit.alpha, fit.beta, fit.fitted_native, fit.demand_weights, fit.solar_weights)
        return _Hidden(
            np.where(informed, padded(fit.pv), np.nan),
            fitted_native=padded(fit.fitted_native),
            capacity=capacity,
            capacity_now=float(np.median(capacity[-_CAPACITY_DAYS:])),
            weights={"demand": fit.demand_weights[:, -1], "solar": fit.solar_weights[:, -1]},
            trace=GroupTrace(group.level, group.group_id, slots, *map(padded, traced))
            if method.config.trace
            else None,
            state=fit.state,
        )

    def _summed(self, group: Group, state: State | None) -> _Hidden:
        sums, clock = group.sums.series, self.span.clock
        pv, capacity = sums["hidden_pv"], sums["capacity"]
        alpha, demand_weights = _total_and_shares(sums["demand_mix" + group.region])
        beta, solar_weights = _total_and_shares(sums["solar_mix" + group.region])
        hidden = _Hidden(
            pv,
            fitted_native=sums["fitted_native"],
            capacity=capacity,
            capacity_now=float(capacity[-1]),
            weights={"demand": demand_weights[:, -1], "solar": solar_weights[:, -1]},
        )
        if self.method.config.trace:
            alpha, beta, demand_weights, solar_weights = (
                np.repeat(daily, clock.slots_per_day, axis=-1)
                for daily in (alpha, beta, demand_weights, solar_weights)
            )
            traced = (alpha, beta, sums["fitted_native"], demand_weights, solar_weights)
            trace = GroupTrace(group.level, group.group_id, self.span.reported, *traced)
            hidden = replace(hidden, trace=trace)
        if not self.method.watches:
            return hidden
        low, high = plus.interval(pv, sums["uncertainty"])
        if group.watched:
            return replace(hidden, low=low, high=high)
        exemplars = self.library[group.region]
        changes, state = plus.detect_changes(
            sums["hidden_net"],
            sums["hidden_reporting"] >= _MOSTLY_REPORTING * sums["hidden_reporting"].max(),
            pv,
            capacity,
            exemplars.demand,
            exemplars.sky,
            clock,
            self.span.checkpoint,
            state,
        )
        return replace(hidden, low=low, high=high, changes=changes, state=state)

    def _series(self, group: Group, hidden: _Hidden) -> GroupSeries:
        sums, size = group.sums.series, self.span.clock.size
        serving = np.broadcast_to(group.sums.counts["ever"] - sums.get("absent", 0), size)
        reporting = sums.get("reporting", np.zeros(size))
        coverage = reporting / np.maximum(serving, 1)
        reported = self.span.reported
        served = reported.start + np.flatnonzero(serving[reported.start : reported.stop])
        return GroupSeries(
            group.level,
            group.group_id,
            slots=range(served[0], served[-1] + 1) if len(served) else range(0),
            net=np.where(reporting > 0, sums.get("net", np.nan), np.nan),
            coverage=1.0 if (coverage == 1).all() else coverage,
            metered_pv=sums.get("metered_pv", 0.0),
            hidden_pv=hidden.pv,
            low=hidden.low,
            high=hidden.high,
        )

    def _event(self, change: Change) -> dict[str, Any]:
        clock = self.span.clock
        return {
            "kind": change.kind,
            "start": clock.day_start(change.start_day) * 10**6,
            # The end of the day whose readings completed the evidence.
            "detected_at": clock.day_start(change.detected_day + 1) * 10**6,
            "capacity_before_kw": change.capacity_before_kw,
            "capacity_after_kw": change.capacity_after_kw,
            "meter_id": change.meter_id,
        }


def _total_and_shares(mix: Floats) -> tuple[Floats, Floats]:
    whole = mix.sum(axis=0)
    return whole, mix / np.where(whole == 0, np.nan, whole)
