"""A series' faults from one job to the next.

An update checks the last weeks before its open days again, with them. So it finds a lasting fault anew
each night, and this joins those findings into one.
"""

import json
from dataclasses import asdict, replace
from hashlib import sha256

import numpy as np

from btm_spark.checks.faults import Fault
from btm_spark.checks.series import Series
from btm_spark.core.arrays import Floats
from btm_spark.core.clock import day_to_date
from btm_spark.core.state import ANY, State, StateError, stored

RECENT_DAYS = 28
_TOO_LATE = "its readings were wrong on days that had settled"


def recalled(state: State) -> tuple[Floats, tuple[Fault, ...]]:
    """The hours before the open days, as they were read; and the faults so far."""
    hours = RECENT_DAYS * 24
    kw = stored(state, "recent_kw", (hours,)) if "recent_kw" in state else np.full(hours, np.nan)
    try:
        listed = json.loads(stored(state, "faults", (ANY,)).tobytes()) if "faults" in state else []
        return kw.astype(np.float64), tuple(Fault(**each) for each in listed)
    except (ValueError, TypeError):
        raise StateError("a meter's findings cannot be read") from None


def state_of(recent_kw: Floats | None, faults: list[Fault]) -> State:
    state: State = {} if recent_kw is None else {"recent_kw": recent_kw.astype(np.float32)}
    if faults:
        text = json.dumps([asdict(each) for each in faults], default=lambda value: value.item())
        state["faults"] = np.frombuffer(text.encode(), np.uint8)
    return state


def continued(series: Series, found: list[Fault], open_hour: int) -> list[Fault]:
    """All its faults: the earlier ones as far as they have settled, and those `found` from there on."""
    earlier, faults = list(series.earlier), []
    for fault in found:
        if fault.end <= open_hour:
            continue
        same = next((each for each in earlier if _is_same(each, fault)), None)
        if same is None:
            faults.append(_new(series, fault, open_hour))
            continue
        earlier.remove(same)
        fault = replace(fault, id=same.id, reported_hour=same.reported_hour)
        if same.start < min(open_hour, series.first_hour + 1) or fault.start < open_hour:
            # The first evidence stands, since today's rests only on the last weeks.
            kwh = _kwh_until(same, open_hour) + fault.kwh - _kwh_until(fault, open_hour)
            fault = replace(same, end=fault.end, kwh=kwh)
        faults.append(fault)
    settled = [
        replace(each, end=min(each.end, open_hour), kwh=_kwh_until(each, open_hour))
        for each in earlier
        if each.start < open_hour
    ]
    return sorted(settled + faults, key=lambda fault: (fault.start, fault.kind))


def _is_same(before: Fault, fault: Fault) -> bool:
    def treatment(each: Fault) -> tuple[object, ...]:
        factor = each.factor if each.action == "repaired" else None
        return each.kind, each.action, factor, each.late_hours, each.has_no_pv, each.by_user

    return treatment(before) == treatment(fault) and before.overlaps(fault)


def _new(series: Series, fault: Fault, open_hour: int) -> Fault:
    name = f"{series.meter.meter_id} {series.is_net} {fault.kind} {fault.start} {fault.action}"
    end_hour = series.clock.end_day * 24
    fault = replace(fault, id=sha256(name.encode()).hexdigest()[:16], reported_hour=end_hour)
    if fault.start >= open_hour or (fault.action == "none" and not fault.has_no_pv):
        return fault
    detail = f"{fault.detail} The days before {day_to_date(open_hour // 24)} had settled, and stay."
    return replace(fault, detail=detail, doubt=fault.doubt or _TOO_LATE)


def _kwh_until(fault: Fault, hour: int) -> float:
    return fault.kwh * min(max((hour - fault.start) / (fault.end - fault.start), 0), 1)
