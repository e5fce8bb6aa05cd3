"""A group's row in `groups`."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.methods.records import GroupEstimate, HiddenSums
from btm_spark.pipeline.estimate.history import History
from btm_spark.pipeline.estimate.series import GroupSeries
from btm_spark.pipeline.estimate.status import group_status
from btm_spark.pipeline.estimate.sums import Group
from btm_spark.pipeline.estimate.totals import Peaked, Summed, Totals
from btm_spark.planning.loading import Duty
from btm_spark.store.schemas import GroupRow

# With PV unknown in more of the intervals than this, its energy is too far off to be given.
_MOST_UNKNOWN_PV = 0.05


def extend_totals(
    before: Totals,
    series: GroupSeries,
    hidden: HiddenSums | None,
    fit: GroupEstimate,
    borrowed: Floats | float,
    span: Span,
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
        borrowed=borrowed,
    )
    # Where PV is unknown, native demand is at least the net.
    peaked = Peaked(values.net, np.where(np.isnan(pv), values.net, native), -values.net)
    split = min(max(span.checkpoint_slot, slots.start), slots.stop)
    settled = before.extended(summed, peaked, slice(slots.start, split), span.clock)
    return settled, settled.extended(summed, peaked, slice(split, slots.stop), span.clock)


def group_row(
    group: Group,
    totals: Totals,
    history: History,
    duty: Duty | None,
    capacity_kw: float,
    span: Span,
) -> GroupRow:
    sums, peaks, slots = totals.sum(), totals.peak(), totals.slots()
    tally, hours = group.sums.tally, span.clock.interval_hours
    status, reason = group_status(group.sums, totals)
    pv_hours = hours if not totals.pv_coverage() < 1 - _MOST_UNKNOWN_PV else np.nan
    is_hidden_known = slots.hidden_pv >= (1 - _MOST_UNKNOWN_PV) * slots.net
    peak_native_kw = peaks.native if slots.native else np.nan
    least = history.minimum(span.clock.timezone, status)
    return GroupRow(
        *group.key,
        status=status,
        reason=reason,
        parent_id=group.parent_id or None,
        region=group.region or None,
        meters=tally.kinds.total(),
        hidden_pv_meters=tally.kinds["net_pv"],
        metered_pv_meters=tally.kinds["metered_pv"],
        no_pv_meters=tally.kinds["no_pv"],
        silent_meters=tally.silent,
        hidden_capacity_kw=capacity_kw,
        net_kwh=sums.net * hours,
        pv_kwh=sums.pv * pv_hours,
        hidden_pv_kwh=sums.hidden_pv * hours if is_hidden_known else np.nan,
        native_kwh=(sums.net + sums.pv_with_net) * pv_hours,
        peak_net_kw=peaks.net,
        peak_native_kw=peak_native_kw,
        peak_reverse_kw=np.maximum(peaks.reverse, 0.0),
        peak_native_at=None if np.isnan(peak_native_kw) else totals.peak_at().native * 10**6,
        fit_residual_percent=100 * sums.residual / (sums.fitted_net or np.nan),
        coverage=totals.coverage(),
        pv_coverage=totals.pv_coverage(),
        filled_kwh=sums.filled * hours,
        unrecorded_export_kwh=sums.unrecorded_export * hours,
        min_daytime_native_kw=least.native_kw,
        min_daytime_net_kw=least.net_kw,
        min_daytime_native_at=least.native_seconds and least.native_seconds * 10**6,
        fifth_min_daytime_native_kw=least.fifth_native_kw,
        min_daytime_days=least.days,
        min_daytime_note=least.note,
        **history.loading(duty, status)._asdict(),
    )
