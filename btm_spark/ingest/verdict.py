"""What the driver makes of the tally: a better format, a reason to stop, and the counts."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import pyarrow as pa

from btm_spark.errors import InputError
from btm_spark.ingest.formats import Format, Plan, Samples
from btm_spark.ingest.outcomes import HARMLESS, REASONS, Outcome, Tally
from btm_spark.ingest.parse import numbered, parse
from btm_spark.ingest.results import Counts
from btm_spark.ingest.settle import settle
from btm_spark.ingest.text import TABLE_SEPARATOR
from btm_spark.ingest.vocabulary import key

Result = TypeVar("Result")

# One mistyped date must neither decide the order of day and month nor put it in doubt.
_TELLING_SHARE = 0.01


def read_until_settled(
    plan: Plan, samples: Samples, read: Callable[[Plan], tuple[Result, Tally]]
) -> tuple[Result, Plan, Tally]:
    """Read everything, and again in the rare case that the heads misled about the format."""
    for _ in range(2):
        plan = _revise(plan, _try_on(plan, samples), from_sample=True)
    for _ in range(3):
        result, tally = read(plan)
        if tally.counts["error"]:
            raise InputError(tally.examples["error"][0])
        tried, plan = plan, _revise(plan, tally, from_sample=False)
        if plan.formats == tried.formats:
            break
    for number in range(len(plan.formats)):
        _require_date_order(tried, number, tally)
        _require_stamp(tried, number, tally)
    _require_meanings(tried, tally)
    return result, tried, tally


def _try_on(plan: Plan, samples: Samples) -> Tally:
    tally = Tally()
    for sample in samples:
        pieces = [
            numbered(lines, origin, first=plan.origins[origin].skip)
            for origin, lines in sample.items()
        ]
        if tables := list(parse(plan, pieces, tally)):
            settle(pa.concat_tables(tables), plan, tally)
    return tally


def _revise(plan: Plan, tally: Tally, from_sample: bool) -> Plan:
    formats = []
    for number, form in enumerate(plan.formats):
        dates, values = _date_evidence(plan, number, tally), tally.under(f"{number}/values/")
        if not plan.settings.date_order and dates["dmy"] != dates["mdy"]:
            form = replace(form, date_order="dmy" if dates["dmy"] > dates["mdy"] else "mdy")
        if form.stamp is None and tally.counts[f"{number}/dates/24:00"] > _few(tally, number):
            form = replace(form, stamp="end")
        if plan.settings.cumulative is None and values and not _is_named_cumulative(form):
            form = replace(form, cumulative=values["rising"] > values["varying"])
        if from_sample or (tally.counts["rows/unknown_interval"] and not form.usual_minutes):
            minutes = _commonest(tally.under(f"{number}/minutes/")) or 0
            form = replace(form, usual_minutes=int(minutes))
        if from_sample:
            form = replace(
                form, decimal=_commonest(tally.under(f"{number}/decimal/")) or form.decimal
            )
        formats.append(form)
    return replace(plan, formats=formats)


def _commonest(counts: Counter[str]) -> str | None:
    return counts.most_common(1)[0][0] if counts else None


def _few(tally: Tally, number: int) -> float:
    """Fewer rows than one in each day of five-minute readings would give."""
    return tally.under(f"{number}/minutes/").total() / 2000


def _is_named_cumulative(form: Format) -> bool:
    return form.columns is not None and form.columns.named_cumulative


def _date_evidence(plan: Plan, number: int, tally: Tally) -> Counter[str]:
    """A format's own dates, or if they tell nothing, those of formats with the same columns."""
    own = tally.under(f"{number}/dates/")
    if own["dmy"] or own["mdy"] or not own["either"]:
        return own
    names = [set(map(key, form.header.names)) for form in plan.formats]
    alike = [other for other in range(len(names)) if names[other] == names[number]]
    return sum((tally.under(f"{other}/dates/") for other in alike), Counter())


def _require_date_order(plan: Plan, number: int, tally: Tally) -> None:
    dates, name = _date_evidence(plan, number, tally), plan.formats[number].example
    fewer, more = sorted((dates["dmy"], dates["mdy"]))
    total = fewer + more + dates["either"]
    if plan.settings.date_order or not total:
        return
    setting = 'date_order = "dmy" or "mdy" under [readings]'
    if fewer > max(1, _TELLING_SHARE * more):
        raise InputError(
            f"{name}: some dates have the day first and others the month. Read such files "
            f"separately, or set {setting} to reject the others."
        )
    if dates["either"] and (more == fewer or more < _TELLING_SHARE * total):
        example = tally.examples.get(f"{number}/dates/either", ["03/04/2024"])[0]
        raise InputError(
            f"{name}: dates such as {example!r} may have the day or the month first. Set {setting}."
        )


def _require_stamp(plan: Plan, number: int, tally: Tally) -> None:
    form, spans = plan.formats[number], tally.under(f"{number}/span/")
    # In a typed table, `timestamp` is the canonical column, which holds starts by definition.
    typed = form.header.separator == TABLE_SEPARATOR and not tally.counts[f"{number}/naive"]
    if form.stamp or form.cumulative or (typed and "timestamp" in form.header.names):
        return
    if spans["ends"] > spans["other"]:
        raise InputError(
            f"{form.example}: the times begin one interval after midnight and finish at midnight, "
            'so they may mark the ends of intervals. Set stamp = "end" or "start" under [readings].'
        )


def _require_meanings(plan: Plan, tally: Tally) -> None:
    flows = tally.under("flow/")
    unsure = flows["import"] and flows["generation"] and not flows["export"]
    netted = (
        tally.counts["consumption_stops_in_sun"] > tally.counts["notice/consumption_taken_as_gross"]
    )
    if ((unsure and not flows["load"]) or netted) and not plan.settings.channels:
        raise InputError(
            f"{plan.formats[0].example}: its generation may be all that the panels make, or only "
            "what is exported. Under [readings.channels], give each column or label a meaning: "
            '"import" and "export", or "load" and "generation".'
        )


def count_rows(plan: Plan, tally: Tally, source: str) -> Counts:
    """The counts, unless too many rows were rejected."""
    rows = tally.under("rows/")
    faults = Counter({o: rows[o.reason] for o in REASONS if rows[o.reason]})
    counts = Counts(
        rows.total(), rows["used"], rows["duplicate"], rows["superseded"], faults.total()
    )
    serious = Counter({o: count for o, count in faults.items() if o not in HARMLESS})
    readings = counts.rows - faults.total() + serious.total()
    limit = plan.settings.max_rejected_share
    if serious.total() > limit * readings:
        raise InputError(
            f"{source}: {serious.total():,} of {readings:,} rows cannot be used, which is over "
            f"max_rejected_share = {limit:g} under [readings]. {_explain(serious, tally)}"
        )
    if not tally.counts["series"]:
        advice = _explain(faults, tally) or "Check the export."
        raise InputError(f"{source}: holds no readings that can be used. {advice}")
    return counts


def _explain(faults: Counter[Outcome], tally: Tally) -> str:
    return " ".join(
        f"{count:,} {fault.reason} ({REASONS[fault]}), such as "
        f"{tally.examples[f'rows/{fault.reason}'][0]}."
        for fault, count in faults.most_common(3)
    )
