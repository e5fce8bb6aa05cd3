"""A group's row in `groups`. Totals of the settled days are kept, so an update only adds to them."""

from typing import Any

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.pipeline.estimate.series import GroupSeries
from btm_spark.pipeline.estimate.sums import Group

_TOTALS = ("net", "pv", "hidden_pv", "native", "coverage", "residual", "fitted_net")
_PEAKS = ("net", "native", "reverse")


def summarise(
    group: Group, series: GroupSeries, residual: Floats | None, span: Span, before: State | None
) -> tuple[dict[str, Any], State]:
    """The row without its capacity, and the totals as of the checkpoint."""
    pv = series.pv
    values = {
        "net": series.net,
        "pv": pv,
        "hidden_pv": series.hidden_pv,
        "native": series.net + pv,
        "reverse": -series.net,
        "coverage": series.coverage,
        "residual": np.nan,
        "fitted_net": np.nan,
    }
    if residual is not None:
        values["residual"] = np.abs(residual)
        values["fitted_net"] = np.abs(group.sums.series["hidden_net"]) + 0 * residual
    split = min(max(span.checkpoint_slot, series.slots.start), series.slots.stop)
    settled = _extend(before or _nothing(), values, slice(series.slots.start, split), span)
    whole = _extend(settled, values, slice(split, series.slots.stop), span)

    sums = dict(zip(_TOTALS, np.where(whole["known"] > 0, whole["sums"], np.nan), strict=True))
    peaks = dict(
        zip(_PEAKS, np.where(np.isinf(whole["peaks"]), np.nan, whole["peaks"]), strict=True)
    )
    counts = group.sums.counts
    status, reason = _status(group)
    row = {
        "level": group.level,
        "group_id": group.group_id,
        "status": status,
        "reason": reason,
        "parent_id": group.parent_id or None,
        "meters": counts["meters"],
        "hidden_pv_meters": counts["net_pv"],
        "metered_pv_meters": counts["metered_pv"],
        "no_pv_meters": counts["no_pv"],
        "silent_meters": counts["silent"],
        **{f"{name}_kwh": sums[name] * span.clock.interval_hours for name in _TOTALS[:4]},
        "peak_net_kw": peaks["net"],
        "peak_native_kw": peaks["native"],
        "peak_reverse_kw": np.maximum(peaks["reverse"], 0.0),
        "peak_native_at": None
        if np.isnan(peaks["native"])
        else int(whole["peak_seconds"][1]) * 10**6,
        "fit_residual_percent": 100 * sums["residual"] / (sums["fitted_net"] or np.nan),
        "coverage": sums["coverage"] / max(whole["known"][_TOTALS.index("coverage")], 1),
    }
    return row, settled


def _nothing() -> State:
    return {
        "sums": np.zeros(len(_TOTALS)),
        "known": np.zeros(len(_TOTALS), dtype=np.int64),
        "peaks": np.full(len(_PEAKS), -np.inf),
        "peak_seconds": np.zeros(len(_PEAKS), dtype=np.int64),
    }


def _extend(before: State, values: dict[str, Any], slots: slice, span: Span) -> State:
    after = {name: array.copy() for name, array in before.items()}
    count = slots.stop - slots.start
    for place, name in enumerate(_TOTALS):
        if isinstance(values[name], np.ndarray):
            part = values[name][slots]
            known = ~np.isnan(part)
            after["sums"][place] += part.sum() if known.all() else part[known].sum()
            after["known"][place] += np.count_nonzero(known)
        elif not np.isnan(values[name]):
            after["sums"][place] += values[name] * count
            after["known"][place] += count
    for place, name in enumerate(_PEAKS if count else ()):
        part = values[name][slots]
        peak = np.fmax.reduce(part)
        if peak > after["peaks"][place]:
            after["peaks"][place] = peak
            after["peak_seconds"][place] = span.clock.epoch_seconds[slots][np.argmax(part == peak)]
    return after


def _status(group: Group) -> tuple[str, str | None]:
    sums = group.sums
    if not sums.counts["meters"]:
        return "removed", "all its meters have left the meters table"
    if "net" not in sums.series:
        return "no_readings", "none of its meters has net readings"
    if sums.obstacles:
        reasons = "; ".join(
            f"{count} of its meters with hidden PV: {obstacle}"
            for obstacle, count in sorted(sums.obstacles.items())
        )
        return "partial" if sums.regions else "not_estimated", reasons
    if not sums.regions:
        return "no_hidden_pv", "none of its meters has hidden PV"
    if sums.counts["from_exports"]:
        return "solar_from_exports", "no metered PV: solar exemplars were learned from exports"
    return "ok", None
