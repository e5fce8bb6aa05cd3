"""What all the rows leave open, so that the user must say it."""

from collections import Counter
from collections.abc import Iterator

from btm_spark.errors import InputError
from btm_spark.ingest.formats.base import ExportFormat, shown_rows
from btm_spark.ingest.formats.plan import ExportPlan, SampledRows
from btm_spark.ingest.messages import Answer, Question, Unclear, asked_of
from btm_spark.ingest.outcomes import BLANKS, HARMLESS, RowOutcome
from btm_spark.ingest.review.evidence import FlowEvidence
from btm_spark.ingest.review.labels import added_labels, exporting_labels, unknown_labels
from btm_spark.ingest.review.meanings import doubts
from btm_spark.ingest.tally import DateSign, FormatEvidence, IngestTally, Remark, Sign
from btm_spark.ingest.text.vocabulary import key

# One mistyped date must neither decide the order of day and month nor put it in doubt.
_TELLING_SHARE = 0.01
# In a file that writes zeros, blanks are taken for gaps without a question up to this share of rows.
_MOST_GAPS = 0.2


def require_unambiguous(plan: ExportPlan, samples: SampledRows, tally: IngestTally) -> None:
    questions: list[Question] = []
    for number, form in enumerate(plan.formats):
        evidence = FlowEvidence(plan, number, tally)
        found = [*_date_order(plan, number, tally), *_stamp(form, tally.formats[number])]
        # What is drawn and what is exported must be known before it can be doubted.
        checks = (unknown_labels, exporting_labels, added_labels, doubts)
        found += next(filter(None, ([*check(evidence)] for check in checks)), [])
        if number == len(plan.formats) - 1 and not (found or questions):
            found += [*_blanks(plan, tally), *_interval(plan, tally)]
        rows = shown_rows(form.header, next(iter(samples[number].values())))
        questions += [asked_of(form.example, rows, question) for question in found]
    if questions:
        raise Unclear(*questions)
    _require_intervals(plan, tally)
    for number in range(len(plan.formats)):
        _require_one_kind(FlowEvidence(plan, number, tally))


def date_evidence(plan: ExportPlan, number: int, tally: IngestTally) -> Counter[DateSign]:
    """A format's own dates, or if they tell nothing, those of formats with the same columns."""
    own = tally.formats[number].dates.counts
    if own[DateSign.DAY_FIRST] or own[DateSign.MONTH_FIRST] or not own[DateSign.EITHER_FIRST]:
        return own
    names = [set(map(key, form.header.names)) for form in plan.formats]
    alike = [other for other in range(len(names)) if names[other] == names[number]]
    return sum((tally.formats[other].dates.counts for other in alike), Counter())


def _date_order(plan: ExportPlan, number: int, tally: IngestTally) -> Iterator[Question]:
    dates, form, seen = (
        date_evidence(plan, number, tally),
        plan.formats[number],
        tally.formats[number],
    )
    fewer, more = sorted((dates[DateSign.DAY_FIRST], dates[DateSign.MONTH_FIRST]))
    total = fewer + more + dates[DateSign.EITHER_FIRST]
    if plan.settings.date_order or form.specified or not total:
        return
    if fewer > max(1, _TELLING_SHARE * more):
        raise InputError(
            f"{form.example}: some dates have the day first and others the month. Read such files "
            'separately, or set date_order = "dmy" or "mdy" under [readings] to reject the others.'
        )
    if dates[DateSign.EITHER_FIRST] and (more == fewer or more < _TELLING_SHARE * total):
        example = seen.dates.examples.get(DateSign.EITHER_FIRST, ["03/04/2024"])[0]
        # The day is the number that changes more.
        firsts, seconds = (len({parts[at] for parts in seen.date_parts}) for at in (0, 1))
        guess = form.date_order if firsts == seconds else "dmy" if firsts > seconds else "mdy"
        other = "mdy" if guess == "dmy" else "dmy"
        yield Question(
            f"dates such as {example!r} may have the day or the month first.",
            (Answer("readings", "date_order", guess, f'or "{other}"'),),
        )


def _stamp(form: ExportFormat, evidence: FormatEvidence) -> Iterator[Question]:
    # In a typed table, `timestamp` is the canonical column, which holds starts by definition.
    typed = form.is_typed and not evidence.on_wall_clock
    if form.stamp or form.cumulative or (typed and "timestamp" in form.header.names):
        return
    if evidence.like_ends[True] > evidence.like_ends[False]:
        yield Question(
            "the times begin one interval after midnight and finish at midnight, so they may mark "
            "the ends of intervals.",
            (Answer("readings", "stamp", "end", 'or "start"'),),
        )


def _blanks(plan: ExportPlan, tally: IngestTally) -> Iterator[Question]:
    rows, remarks = tally.rows.counts, tally.remarks.counts
    blank, readings = sum(rows[o] for o in BLANKS), rows.total() - sum(rows[o] for o in HARMLESS)
    limit = max(plan.settings.max_rejected_share, _MOST_GAPS * tally.has_zeros)
    if plan.settings.blank or blank <= limit * readings or not tally.series:
        return
    zero = remarks[Remark.BLANKS_FOR_ZEROS] > remarks[Remark.BLANKS_AND_ZEROS]
    guess, other = ("zero", "missing") if zero else ("missing", "zero")
    example = next(tally.rows.examples[o][0] for o in BLANKS if rows[o]).rpartition(": ")[2]
    yield Question(
        f"{blank:,} of {readings:,} rows have a blank value, such as {example}. Nothing says "
        "whether a blank is zero or a missing reading.",
        (Answer("readings", "blank", guess, f'or "{other}"'),),
    )


def _interval(plan: ExportPlan, tally: IngestTally) -> Iterator[Question]:
    rows, settings = tally.rows.counts, plan.settings
    unknown = rows[RowOutcome.UNKNOWN_INTERVAL] > settings.max_rejected_share * rows.total()
    if (
        unknown
        and not settings.interval_minutes
        and not tally.remarks.counts[Remark.ONLY_LONG_READINGS]
    ):
        answer = Answer("readings", "interval_minutes", 0, "fill this in", stand_in=60)
        yield Question("too few readings show the interval.", (answer,))


def _require_one_kind(evidence: FlowEvidence) -> None:
    """A file is read as registers or as intervals, so one of the two would be far off."""
    subjects = evidence.tally.formats[evidence.number].labels
    leads = {
        s: evidence.count(s, Sign.ONLY_RISES) - evidence.count(s, Sign.FALLS_TOO) for s in subjects
    }
    # A net register runs backwards.
    falling = [s for s, lead in leads.items() if lead < 0 and s != "net"]
    rising = [subject for subject, lead in leads.items() if lead > 0]
    if rising and falling and evidence.plan.settings.cumulative is None:
        raise InputError(
            f"{evidence.plan.formats[evidence.number].example}: {evidence.named(rising[0])} only rises, "
            f"like a register, but {evidence.named(falling[0])} does not. Give each a file of its own, "
            'or set one to "ignore" under [readings.channels].'
        )


def _require_intervals(plan: ExportPlan, tally: IngestTally) -> None:
    any_interval = any(tally.formats[number].minutes for number in range(len(plan.formats)))
    if tally.remarks.counts[Remark.ONLY_LONG_READINGS] and not any_interval:
        raise InputError(
            f"{plan.formats[0].example}: readings must be hourly or finer, and all of these are "
            "further apart. Export interval readings, not daily or monthly totals."
        )
