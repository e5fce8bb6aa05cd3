"""From a whole group's sums to its rows in every table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.core.state import State, nest, part, stored
from btm_spark.methods import Method
from btm_spark.methods.records import Exemplars, GroupEstimate, HiddenSums
from btm_spark.pipeline.estimate.events import event_rows
from btm_spark.pipeline.estimate.history import HISTORY_PART, History, duty_of
from btm_spark.pipeline.estimate.series import GroupSeries, SlotValues
from btm_spark.pipeline.estimate.summary import group_row
from btm_spark.pipeline.estimate.sums import Group
from btm_spark.pipeline.estimate.totals import Peaked, Summed, Totals
from btm_spark.planning.flows import Flows
from btm_spark.planning.loading import Duty
from btm_spark.store.schemas import GroupRow, WeightRow
from btm_spark.store.systems import EventRow


@dataclass(frozen=True)
class FinishedGroup:
    row: GroupRow
    series: GroupSeries
    events: list[EventRow]
    weights: list[WeightRow]
    state: State  # as of the checkpoint


@dataclass(frozen=True)
class GroupFinisher:
    method: Method
    library: Mapping[str, Exemplars]
    span: Span
    ambient_c: Floats | None = None  # by slot

    def __call__(self, group: Group) -> FinishedGroup:
        hidden = group.hidden_sums() if group.sums.hidden else None
        fit = self._estimate(group, hidden)
        series = self._series(group, hidden, fit)
        settled, whole = self._totals(group, series, hidden, fit)
        duty = self._duty(group)
        settled_history, history = self._histories(group, series, duty)
        place = {"region": np.asarray(group.region), "parent": np.asarray(group.parent_id)}
        return FinishedGroup(
            group_row(group, whole, history, duty, fit.capacity_now, self.span),
            series,
            event_rows(group.key, group.changes + fit.changes, self.span.clock),
            list(_weights(group, fit)),
            nest(
                fit=fit.state, totals=settled.state(), **{HISTORY_PART: settled_history.state(duty)}
            )
            | place,
        )

    def _totals(
        self, group: Group, series: GroupSeries, hidden: HiddenSums | None, fit: GroupEstimate
    ) -> tuple[Totals, Totals]:
        """The totals as of the checkpoint, and as of the end."""
        values, slots, pv, span = series.values, series.slots, series.values.pv, self.span
        native = values.net + pv
        residual: Floats | float = np.nan
        fitted_net: Floats | float = np.nan
        if hidden and fit.fitted_native is not None:
            misfit = np.abs(fit.fitted_native - fit.pv - hidden.net)
            residual = np.where(hidden.reporting > 0, misfit, np.nan)
            fitted_net = np.abs(hidden.net) + 0 * residual
        summed = Summed(
            net=values.net,
            pv=pv,
            hidden_pv=values.hidden_pv,
            native=native,
            coverage=values.coverage,
            residual=residual,
            fitted_net=fitted_net,
            pv_with_net=native - values.net,
            filled=values.filled + 0 * values.net,
            unrecorded_export=values.unrecorded_export,
            borrowed=self._borrowed(group),
        )
        # Where PV is unknown, native demand is at least the net.
        peaked = Peaked(values.net, np.where(np.isnan(pv), values.net, native), -values.net)
        split = min(max(span.checkpoint_slot, slots.start), slots.stop)
        before = Totals.of(part(group.state, "totals"))
        settled = before.extended(summed, peaked, slice(slots.start, split), span.clock)
        return settled, settled.extended(summed, peaked, slice(split, slots.stop), span.clock)

    def _duty(self, group: Group) -> Duty | None:
        exemplars = self.library.get(group.region)
        solar = exemplars.sky.solar if exemplars else None
        air = np.full(self.span.clock.size, np.nan) if self.ambient_c is None else self.ambient_c
        return duty_of(group.rating_kva, self.method.config, solar, air)

    def _histories(
        self, group: Group, series: GroupSeries, duty: Duty | None
    ) -> tuple[History, History]:
        """As of the checkpoint, and as of the end."""
        values, slots, clock = series.values, series.slots, self.span.clock
        net = np.full(clock.size, np.nan)
        net[slots.start : slots.stop] = values.net[slots.start : slots.stop]
        hidden = values.hidden_pv, values.low, values.high
        flows = Flows.of(clock, net, values.pv, values.battery, hidden, values.coverage)
        if Totals.of(part(group.state, "totals")).slots().net:
            before = History.of(part(group.state, HISTORY_PART), duty)
        else:
            before = History.new(group.key.scope, duty)
        settled = before.extended(flows, duty, range(self.span.checkpoint))
        return settled, settled.extended(flows, duty, range(self.span.checkpoint, clock.days))

    def _estimate(self, group: Group, hidden: HiddenSums | None) -> GroupEstimate:
        if hidden:
            exemplars, state = self.library[group.region], _fit_state(group)
            # A step in a sum whose meters change is no event.
            tested = group.in_section or group.regrouped
            return self.method.estimate_group(hidden, exemplars, self.span, state, tested)
        if group.sums.tally.obstacles or group.sums.net is None:
            return GroupEstimate(np.nan)
        return GroupEstimate(0.0, 0.0, 0.0, capacity_now=0.0)

    def _borrowed(self, group: Group) -> Floats | float:
        """1 where exports stand in for metered PV in any of its regions."""
        skies = [self.library[region].sky for region in group.sums.hidden]
        if any(sky.from_exports for sky in skies):
            return 1.0
        slots = [sky.borrowed for sky in skies if sky.borrowed is not None]
        return np.any(slots, axis=0).astype(np.float64) if slots else 0.0

    def _series(self, group: Group, hidden: HiddenSums | None, fit: GroupEstimate) -> GroupSeries:
        sums, clock, reported = group.sums, self.span.clock, self.span.reported
        serving = np.broadcast_to(sums.serving, clock.size)
        reporting = np.zeros(clock.size) if sums.reporting is None else sums.reporting
        coverage = reporting / np.maximum(serving, 1)
        is_read = (reporting if sums.partly_read is None else reporting + sums.partly_read) > 0
        served = reported.start + np.flatnonzero(serving[reported.start : reported.stop])

        def where_read(kw: Floats | None, otherwise: float) -> Floats | float:
            if kw is None:
                return otherwise if is_read.all() else np.where(is_read, otherwise, np.nan)
            return np.where(is_read, kw, np.nan)

        summed = hidden.estimate if hidden else None
        none = (
            0.0 if self.method.inspects_meters and (hidden or not sums.tally.obstacles) else np.nan
        )
        values = SlotValues(
            net=np.where(is_read, np.nan if sums.net is None else sums.net, np.nan),
            coverage=1.0 if (coverage == 1).all() else coverage,
            metered_pv=0.0 if sums.metered_pv is None else sums.metered_pv,
            hidden_pv=fit.pv,
            low=fit.low,
            high=fit.high,
            filled=0.0 if sums.filling is None else sums.filling,
            battery=where_read(summed.battery if summed else None, none),
            unrecorded_export=where_read(summed.unrecorded_export if summed else None, none),
        )
        slots = range(served[0], served[-1] + 1) if len(served) else range(0)
        days = range(clock.days)
        return GroupSeries(group.key, days, slots, values, fit.capacity, fit.trace, reported)


def _fit_state(group: Group) -> State:
    """What the method left for the group; nothing if that was under another region's library."""
    if group.state and str(stored(group.state, "region", ())) != group.region:
        return {}
    return part(group.state, "fit")


def _weights(group: Group, fit: GroupEstimate) -> Iterator[WeightRow]:
    for role, weights in [("demand", fit.demand_weights), ("solar", fit.solar_weights)]:
        for number, weight in enumerate(weights):
            yield WeightRow(*group.key, group.region or None, role, number, weight)
