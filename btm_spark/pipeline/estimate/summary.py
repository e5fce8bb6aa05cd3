"""A group's row in `groups`."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.methods.records import GroupEstimate, HiddenSums
from btm_spark.pipeline.estimate.series import GroupSeries
from btm_spark.pipeline.estimate.sums import Group
from btm_spark.pipeline.estimate.totals import Peaked, Summed, Totals
from btm_spark.pipeline.tables.schemas import GroupRow


def extend_totals(
    before: Totals, series: GroupSeries, hidden: HiddenSums | None, fit: GroupEstimate, span: Span
) -> tuple[Totals, Totals]:
    """The totals as of the checkpoint, and as of the end."""
    values, slots = series.values, series.slots
    pv = values.pv
    native = values.net + pv
    residual: Floats | float = np.nan
    fitted_net: Floats | float = np.nan
    if hidden and fit.fitted_native is not None:
        misfit = np.abs(fit.fitted_native - fit.pv - hidden.net)
        residual = np.where(hidden.reporting > 0, misfit, np.nan)
        fitted_net = np.abs(hidden.net) + 0 * residual
    summed = Summed(values.net, pv, values.hidden_pv, native, values.coverage, residual, fitted_net)
    peaked = Peaked(values.net, native, -values.net)
    split = min(max(span.checkpoint_slot, slots.start), slots.stop)
    settled = before.extended(summed, peaked, slice(slots.start, split), span.clock)
    return settled, settled.extended(summed, peaked, slice(split, slots.stop), span.clock)


def group_row(
    group: Group, totals: Totals, capacity_kw: float, from_exports: bool, span: Span
) -> GroupRow:
    sums, peaks, hours = totals.sum(), totals.peak(), span.clock.interval_hours
    status, reason = _status(group, from_exports)
    kinds = group.sums.kinds
    return GroupRow(
        *group.key,
        status=status,
        reason=reason,
        parent_id=group.parent_id or None,
        region=group.region or None,
        meters=kinds.total(),
        hidden_pv_meters=kinds["net_pv"],
        metered_pv_meters=kinds["metered_pv"],
        no_pv_meters=kinds["no_pv"],
        silent_meters=group.sums.silent,
        hidden_capacity_kw=capacity_kw,
        net_kwh=sums.net * hours,
        pv_kwh=sums.pv * hours,
        hidden_pv_kwh=sums.hidden_pv * hours,
        native_kwh=sums.native * hours,
        peak_net_kw=peaks.net,
        peak_native_kw=peaks.native,
        peak_reverse_kw=np.maximum(peaks.reverse, 0.0),
        peak_native_at=None if np.isnan(peaks.native) else totals.peak_at().native * 10**6,
        fit_residual_percent=100 * sums.residual / (sums.fitted_net or np.nan),
        coverage=sums.coverage / max(totals.slots().coverage, 1),
    )


def _status(group: Group, from_exports: bool) -> tuple[str, str | None]:
    sums = group.sums
    if not sums.kinds:
        return "removed", "all its meters have left the meters table"
    if sums.net is None:
        return "no_readings", "none of its meters has net readings"
    if sums.obstacles:
        reasons = "; ".join(
            f"{count} of its meters with hidden PV: {obstacle}"
            for obstacle, count in sorted(sums.obstacles.items())
        )
        return "partial" if sums.hidden else "not_estimated", reasons
    if not sums.hidden:
        return "no_hidden_pv", "none of its meters has hidden PV"
    if from_exports:
        return "solar_from_exports", "no metered PV: solar exemplars were learned from exports"
    return "ok", None
