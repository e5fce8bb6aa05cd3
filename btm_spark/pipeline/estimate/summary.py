"""A group's row in `groups`, and its status: whether its figures can be taken as they stand."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from btm_spark.core.span import Span
from btm_spark.pipeline.estimate.history import History
from btm_spark.pipeline.estimate.sums import Group, MeterSums, MeterTally
from btm_spark.pipeline.estimate.totals import Totals
from btm_spark.planning.loading import Duty
from btm_spark.store.schemas import GroupRow

# With PV unknown in more of the intervals than this, its energy is too far off to be given.
_MOST_UNKNOWN_PV = 0.05

# Below these shares, a fault moves a group's figures by less than the method's own error.
_MATERIAL_METERS = 0.05
_MATERIAL_SLOTS = 0.02
_MATERIAL_PV = 0.15  # of the systems or their energy; a doubtful estimate is seldom off by half
_LEAST_COVERAGE = 0.9  # filling keeps a meter's energy roughly right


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
    status, reason = _status(group.sums, totals)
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


def _status(sums: MeterSums, totals: Totals) -> tuple[str, str | None]:
    """The gravest status that applies, and every reason."""
    tally = sums.tally
    if not tally.kinds and not tally.lacking:
        return "removed", "none of its meters is in service any longer"
    if not totals.slots().net:
        return "no_readings", "none of its meters has net readings"
    obstacles = list(_counted(tally.obstacles, " with hidden PV"))
    reasons = {
        "not_estimated": [] if sums.hidden else obstacles,
        "partial": [*(obstacles if sums.hidden else []), *_incomplete(tally, totals)],
        "uncertain": list(_doubts(tally)),
        "solar_from_exports": list(_borrowed(totals)),
    }
    for status, some in reasons.items():
        if some:
            return status, "; ".join(reason for each in reasons.values() for reason in each)
    if not sums.hidden:
        return "no_hidden_pv", "none of its meters has hidden PV"
    return "ok", None


def _incomplete(tally: MeterTally, totals: Totals) -> Iterator[str]:
    slots = totals.slots()
    if tally.lacking.total() >= _MATERIAL_METERS * max(tally.kinds.total(), 1):
        yield from _counted(tally.lacking)
    if (unread := 1 - slots.net / slots.coverage) > _MATERIAL_SLOTS:
        yield f"no meter reported in {unread:.0%} of its intervals, which its energies leave out"
    elif totals.coverage() < _LEAST_COVERAGE:
        yield f"{1 - totals.coverage():.0%} of its readings are missing"
    if (unknown := 1 - totals.pv_coverage()) > _MATERIAL_SLOTS and not tally.obstacles:
        yield f"its PV is unknown in {unknown:.0%} of its intervals"


def _doubts(tally: MeterTally) -> Iterator[str]:
    systems = tally.kinds["net_pv"] + tally.kinds["metered_pv"]
    if tally.doubtful >= _MATERIAL_PV * systems or tally.doubtful_pv >= _MATERIAL_PV * tally.pv:
        yield from _counted(tally.doubts)
    if tally.guessed_share >= _MATERIAL_METERS * max(tally.kinds.total(), 1):
        yield from _counted(tally.guesses)
    if not tally.suspect_kw < _MATERIAL_METERS * tally.size_kw:
        yield from _counted(tally.suspicions)


def _borrowed(totals: Totals) -> Iterator[str]:
    share = np.nan_to_num(totals.sum().borrowed) / max(totals.slots().borrowed, 1)
    if share == 1:
        yield "no metered PV: solar exemplars were learned from exports"
    elif share > _MATERIAL_SLOTS:
        yield f"no metered PV worked in {share:.0%} of its intervals, so exports stood in"


def _counted(reasons: Counter[str], which: str = "") -> Iterator[str]:
    return (f"{count} of its meters{which}: {why}" for why, count in sorted(reasons.items()))
