"""What the user has said of a meter, which outranks the checks."""

from collections.abc import Iterator
from dataclasses import replace

from btm_spark.checks.faults import Fault, lasting
from btm_spark.checks.series import Series
from btm_spark.config.checks import MeterRule
from btm_spark.core.clock import date_to_day


def ordered_faults(series: Series, rule: MeterRule) -> Iterator[Fault]:
    if series.is_net != (rule.channel == "net"):
        return
    first, end = series.period(0, len(series.kw))
    start = max(first, date_to_day(rule.start) * 24) if rule.start else first
    end = min(end, (date_to_day(rule.end) + 1) * 24) if rule.end else end
    if start >= end:
        return
    kwh = series.energy(start - series.first_hour, end - series.first_hour)
    fault = Fault("distrusted", start, end, "repaired", "", kwh, by_user=True)
    if rule.set_aside:
        yield replace(fault, action="set_aside", detail="Its settings set these readings aside.")
        return
    if rule.factor is not None:
        yield replace(
            fault,
            kind="reversed" if rule.factor == -1 else "wrong_scale",
            detail=f"Its settings multiply these readings by {rule.factor:g}.",
            kwh=kwh * abs(1 - rule.factor),
            factor=rule.factor,
        )
    if late := rule.late_hours:
        way = "earlier" if late > 0 else "later"
        detail = f"Its settings move these readings {lasting(abs(late))} {way}."
        yield replace(fault, kind="wrong_clock", detail=detail, late_hours=late)
    if rule.no_pv:
        detail = "Its settings say that it has no PV."
        yield replace(fault, kind="not_solar", action="none", detail=detail, kwh=0, has_no_pv=True)


def overruled(fault: Fault, rule: MeterRule | None) -> Fault:
    """The fault, or if the rule accepts such readings, only a note of it."""
    if rule is None or not (rule.accept is True or fault.kind in (rule.accept or ())):
        return fault
    evidence = fault.detail.partition(". ")[0].removesuffix(".")
    detail = f"{evidence}. Its settings accept these readings, so they were used as they are."
    return Fault(fault.kind, fault.start, fault.end, "none", detail, by_user=True)
