"""Revising each format by what its rows show, until a reading bears it out."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import pyarrow as pa

from btm_spark.errors import InputError
from btm_spark.ingest.assemble.readings import assemble
from btm_spark.ingest.formats.parse import parse
from btm_spark.ingest.formats.plan import ExportPlan, SampledRows
from btm_spark.ingest.formats.records import numbered
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.review.refusals import date_evidence, require_unambiguous
from btm_spark.ingest.tally import DateSign, IngestTally

Parsed = TypeVar("Parsed")

# Stamps of 24:00 show ends from this share of the rows: fewer than one a day of five-minute readings.
_HOUR_24_SHARE = 1 / 2000


def read_until_consistent(
    plan: ExportPlan, samples: SampledRows, read: Callable[[ExportPlan], tuple[Parsed, IngestTally]]
) -> tuple[Parsed, ExportPlan, IngestTally]:
    """Read everything, and again in the rare case that the heads misled about the format."""
    for _ in range(2):
        plan = _revise(plan, _try_on(plan, samples), from_sample=True)
    for _ in range(3):
        result, tally = read(plan)
        if tally.errors:
            raise InputError(tally.errors[0])
        tried, plan = plan, _revise(plan, tally, from_sample=False)
        if plan.formats == tried.formats:
            break
    require_unambiguous(tried, tally)
    return result, tried, tally


def _try_on(plan: ExportPlan, samples: SampledRows) -> IngestTally:
    tally = IngestTally()
    for sample in samples:
        pieces = [
            numbered(lines, origin, first=plan.origins[origin].skip)
            for origin, lines in sample.items()
        ]
        if tables := list(parse(plan, pieces, tally)):
            assemble(pa.concat_tables(tables), plan, tally)
    return tally


def _revise(plan: ExportPlan, tally: IngestTally, from_sample: bool) -> ExportPlan:
    formats = []
    for number, form in enumerate(plan.formats):
        seen, dates = tally.formats[number], date_evidence(plan, number, tally)
        day_first, month_first = dates[DateSign.DAY_FIRST], dates[DateSign.MONTH_FIRST]
        if not plan.settings.date_order and day_first != month_first:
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
        formats.append(form)
    return replace(plan, formats=formats)
