"""The account of the rows, and the limit on rejected ones."""

from collections import Counter

from btm_spark.errors import InputError
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.outcomes import BLANKS, HARMLESS, REASONS, RowOutcome
from btm_spark.ingest.results import Counts
from btm_spark.ingest.tally import IngestTally


def count_rows(plan: ExportPlan, tally: IngestTally, source: str) -> Counts:
    """The counts, unless too many rows were rejected."""
    rows = tally.rows.counts
    faults = Counter({o: rows[o] for o in REASONS if rows[o]})
    counts = Counts(
        rows.total(),
        rows[RowOutcome.USED],
        rows[RowOutcome.DUPLICATE],
        rows[RowOutcome.SUPERSEDED],
        faults.total(),
    )
    serious = Counter({o: count for o, count in faults.items() if o not in HARMLESS + BLANKS})
    readings = counts.rows - sum(faults[outcome] for outcome in HARMLESS)
    limit = plan.settings.max_rejected_share
    if serious.total() > limit * readings:
        raise InputError(
            f"{source}: {serious.total():,} of {readings:,} rows cannot be used, which is over "
            f"max_rejected_share = {limit:g} under [readings]. {_explain(serious, tally)}"
        )
    if not tally.series:
        advice = _explain(faults, tally) or "Check the export."
        raise InputError(f"{source}: holds no readings that can be used. {advice}")
    return counts


def _explain(faults: Counter[RowOutcome], tally: IngestTally) -> str:
    return " ".join(
        f"{count:,} {fault.reason} ({REASONS[fault]}), such as {tally.rows.examples[fault][0]}."
        for fault, count in faults.most_common(3)
    )
