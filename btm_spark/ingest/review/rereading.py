"""Revising each format by what its rows show, until a reading bears it out."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import pyarrow as pa

from btm_spark.errors import InputError
from btm_spark.ingest.assemble.readings import assemble
from btm_spark.ingest.formats.base import ExportFormat
from btm_spark.ingest.formats.parse import parse
from btm_spark.ingest.formats.plan import ExportPlan, SampledRows
from btm_spark.ingest.formats.records import numbered
from btm_spark.ingest.messages import Unclear, about
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.review.evidence import FlowEvidence
from btm_spark.ingest.review.meanings import shown_flows
from btm_spark.ingest.review.refusals import date_evidence, require_unambiguous
from btm_spark.ingest.tally import DateSign, IngestTally

Parsed = TypeVar("Parsed")

# Stamps of 24:00 show ends from this share of the rows: fewer than one a day of five-minute readings.
_HOUR_24_SHARE = 1 / 2000
_MOST_READINGS = 5


def read_until_consistent(
    plan: ExportPlan, samples: SampledRows, read: Callable[[ExportPlan], tuple[Parsed, IngestTally]]
) -> tuple[Parsed, ExportPlan, IngestTally]:
    """Read everything, and again in the rare case that the heads misled about the format."""
    for _ in range(2):
        plan = _revise(plan, _try_on(plan, samples), from_sample=True)
    novel: list[list[str]] = [[] for _ in plan.formats]
    for _ in range(_MOST_READINGS):
        result, tally = read(plan)
        if tally.errors:
            raise InputError(tally.errors[0])
        if tally.questions:
            raise Unclear(tally.questions[0])
        tried, plan = plan, _revise(plan, tally, from_sample=False)
        for number, rows in enumerate(novel):
            found = [row for some in tally.formats[number].novel.values() for row in some]
            if new := [row for row in dict.fromkeys(found) if row not in set(rows)]:
                rows += new
                plan.formats[number] = _detected_again(plan, number, samples[number], rows)
        if plan.formats == tried.formats:
            require_unambiguous(tried, samples, tally)
            return result, tried, tally
    require_unambiguous(tried, samples, tally)
    raise InputError(
        f"{plan.formats[0].example}: each reading of its rows suggests another layout. Name its "
        "columns under [readings.columns], and set date_order and cumulative under [readings]."
    )


def _detected_again(
    plan: ExportPlan, number: int, sample: dict[int, list[str]], novel: list[str]
) -> ExportFormat:
    """The format that the head shows together with rows that are unlike it."""
    form = plan.formats[number]
    again = plan.detectors[number]([*(row for rows in sample.values() for row in rows), *novel])
    if again.reads_like(form):
        return form
    learned = form.date_order, form.decimal, form.usual_minutes
    return replace(again, date_order=learned[0], decimal=learned[1], usual_minutes=learned[2])


def _try_on(plan: ExportPlan, samples: SampledRows) -> IngestTally:
    tally = IngestTally()
    for form, sample in zip(plan.formats, samples, strict=True):
        pieces = []
        for number, rows in sample.items():
            with about(plan.origins[number].name):
                pieces.append(
                    numbered(form.standing_alone(rows), number, 0, plan.origins[number].skip)
                )
        if tables := list(parse(plan, pieces, tally)):
            assemble(pa.concat_tables(tables), plan, tally)
    return tally


def _revise(plan: ExportPlan, tally: IngestTally, from_sample: bool) -> ExportPlan:
    formats = []
    for number, form in enumerate(plan.formats):
        seen, dates = tally.formats[number], date_evidence(plan, number, tally)
        day_first, month_first = dates[DateSign.DAY_FIRST], dates[DateSign.MONTH_FIRST]
        if not (plan.settings.date_order or form.specified) and day_first != month_first:
            form = replace(form, date_order="dmy" if day_first > month_first else "mdy")
        at_24 = seen.dates.counts[DateSign.HOUR_24]
        if form.stamp is None and at_24 > _HOUR_24_SHARE * seen.minutes.total():
            form = replace(form, stamp="end")
        rising = seen.rising.counts
        if plan.settings.cumulative is None and rising and not form.named_cumulative:
            form = replace(form, cumulative=rising[True] > rising[False])
        unknown = tally.rows.counts[RowOutcome.UNKNOWN_INTERVAL]
        if from_sample or (unknown and not form.usual_minutes):
            usual = seen.minutes.most_common(1)[0][0] if seen.minutes else 0
            form = replace(form, usual_minutes=usual)
        if from_sample and seen.decimals:
            form = replace(form, decimal=seen.decimals.most_common(1)[0][0])
        shown = shown_flows(FlowEvidence(plan, number, tally))
        formats.append(replace(form, shown_flows=tuple(sorted(shown.items()))))
    return replace(plan, formats=formats)
