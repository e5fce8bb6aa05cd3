"""What all the rows leave open, so that the user must say it."""

from collections import Counter

from btm_spark.errors import InputError
from btm_spark.ingest.formats.base import ExportFormat
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.tally import DateSign, FormatEvidence, IngestTally, Remark
from btm_spark.ingest.text.vocabulary import key

# One mistyped date must neither decide the order of day and month nor put it in doubt.
_TELLING_SHARE = 0.01


def require_unambiguous(plan: ExportPlan, tally: IngestTally) -> None:
    for number, form in enumerate(plan.formats):
        _require_date_order(plan, number, tally)
        _require_stamp(form, tally.formats[number])
    _require_meanings(plan, tally)
    _require_intervals(plan, tally)


def date_evidence(plan: ExportPlan, number: int, tally: IngestTally) -> Counter[DateSign]:
    """A format's own dates, or if they tell nothing, those of formats with the same columns."""
    own = tally.formats[number].dates.counts
    if own[DateSign.DAY_FIRST] or own[DateSign.MONTH_FIRST] or not own[DateSign.EITHER_FIRST]:
        return own
    names = [set(map(key, form.header.names)) for form in plan.formats]
    alike = [other for other in range(len(names)) if names[other] == names[number]]
    return sum((tally.formats[other].dates.counts for other in alike), Counter())


def _require_date_order(plan: ExportPlan, number: int, tally: IngestTally) -> None:
    dates, name = date_evidence(plan, number, tally), plan.formats[number].example
    fewer, more = sorted((dates[DateSign.DAY_FIRST], dates[DateSign.MONTH_FIRST]))
    total = fewer + more + dates[DateSign.EITHER_FIRST]
    if plan.settings.date_order or not total:
        return
    setting = 'date_order = "dmy" or "mdy" under [readings]'
    if fewer > max(1, _TELLING_SHARE * more):
        raise InputError(
            f"{name}: some dates have the day first and others the month. Read such files "
            f"separately, or set {setting} to reject the others."
        )
    if dates[DateSign.EITHER_FIRST] and (more == fewer or more < _TELLING_SHARE * total):
        example = tally.formats[number].dates.examples.get(DateSign.EITHER_FIRST, ["03/04/2024"])[0]
        raise InputError(
            f"{name}: dates such as {example!r} may have the day or the month first. Set {setting}."
        )


def _require_stamp(form: ExportFormat, evidence: FormatEvidence) -> None:
    # In a typed table, `timestamp` is the canonical column, which holds starts by definition.
    typed = form.is_typed and not evidence.on_wall_clock
    if form.stamp or form.cumulative or (typed and "timestamp" in form.header.names):
        return
    if evidence.like_ends[True] > evidence.like_ends[False]:
        raise InputError(
            f"{form.example}: the times begin one interval after midnight and finish at midnight, "
            'so they may mark the ends of intervals. Set stamp = "end" or "start" under [readings].'
        )


def _require_intervals(plan: ExportPlan, tally: IngestTally) -> None:
    any_interval = any(tally.formats[number].minutes for number in range(len(plan.formats)))
    if tally.remarks.counts[Remark.ONLY_LONG_READINGS] and not any_interval:
        raise InputError(
            f"{plan.formats[0].example}: readings must be hourly or finer, and all of these are "
            "further apart. Export interval readings, not daily or monthly totals."
        )


def _require_meanings(plan: ExportPlan, tally: IngestTally) -> None:
    remarks = tally.remarks.counts
    unsure = {"import", "generation"} <= tally.flows and not {"export", "load"} & tally.flows
    netted = remarks[Remark.CONSUMPTION_STOPS_IN_SUN] > remarks[Remark.CONSUMPTION_TAKEN_AS_GROSS]
    if (unsure or netted) and not plan.settings.channels:
        raise InputError(
            f"{plan.formats[0].example}: its generation may be all that the panels make, or only "
            "what is exported. Under [readings.channels], give each column or label a meaning: "
            '"import" and "export", or "load" and "generation".'
        )
