"""The first half of a job, which no method changes: scan the readings once, and clean them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.core.clock import Clock, standard_offset_seconds
from btm_spark.core.span import Span, make_span
from btm_spark.core.stray_dates import plausible_days
from btm_spark.errors import InputError
from btm_spark.pipeline.engine.parcels import Parcel, Parcels, Runner, values
from btm_spark.pipeline.engine.progress import Stages
from btm_spark.pipeline.prepare.clean import Cleaner
from btm_spark.pipeline.prepare.plan import Plan
from btm_spark.pipeline.prepare.scan import Packer, Tally
from btm_spark.pipeline.tables import states
from btm_spark.pipeline.update.previous import Earlier

# A task takes about this many readings, or the work of as many; never so few that cores stay idle.
_READINGS_PER_TASK = 4_000_000
_LEAST_WORK_PER_METER = 2000
_LEAST_TASKS = 4

_EXAMPLES = 5


@dataclass(frozen=True)
class Names:
    """What to call the inputs in messages."""

    readings: str = "readings"
    meters: str = "meters"


@dataclass(frozen=True)
class Prepared:
    plan: Plan
    meters: pd.DataFrame  # the plan's, with the survey's columns and `declared_kind`
    span: Span
    cleaned: Parcels  # tagged "block", "state" and "rejected"
    tasks: int
    counts: Counter[str]  # of rows, by what became of them
    unlisted_meters: int
    unlisted_examples: tuple[str, ...]
    region_states: states.States


def prepare(
    runner: Runner,
    plan: Plan,
    config: Config,
    names: Names,
    stages: Stages,
    earlier: Earlier | None = None,
) -> Prepared:
    offset = standard_offset_seconds(config.require_timezone())
    with stages("Scan the readings"):
        ids = pa.array(plan.meters["meter_id"], pa.string())
        packed = runner.scan(Packer(ids, plan.meters["block"].to_numpy(), offset)).keep()
        tally = sum(values(packed.tagged("tally").collect(), "tally"), Tally())
        unlisted, examples = _unlisted(packed) if tally.unlisted else (0, ())
        _require_readings(tally, examples, names)
        span = _span(tally, config, names, earlier)
        counts = _row_counts(tally, span, earlier)
        _require_mostly_usable(counts, config, names)

    with stages("Clean each meter's series"):
        work = max(tally.rows, len(plan.meters) * max(span.clock.size, _LEAST_WORK_PER_METER))
        tasks = min(plan.blocks, max(_LEAST_TASKS, work // _READINGS_PER_TASK))
        listed = (Parcel(block, "meters", rows) for block, rows in plan.meters.groupby("block"))
        inputs = packed.tagged("fragment").union(runner.parcels(listed))
        if earlier:
            inputs = inputs.union(earlier.states.each(states.StateRouter.of(plan)))
        cleaner = Cleaner(span, kinds_stick=span.continues and config.method == "rgvp-plus")
        cleaned = inputs.by_key(cleaner, tasks).keep()
        found = cleaned.tagged("survey", "counts", "states").collect()
        packed.release()

    survey = pd.concat(values(found, "survey")).sort_index()
    meters = plan.meters.assign(declared_kind=plan.meters["kind"]).assign(**survey)
    counts.update(sum(values(found, "counts"), Counter()))
    first = 0 if span.continues else int(survey["first_slot"].min())
    span = replace(span, reported=range(first, int(survey["end_slot"].max())))
    if not span.reported:
        raise InputError(
            f"{names.readings}: no meter has readings at intervals of an hour or less. "
            "Export interval data (5 to 60 minutes), not daily or monthly totals."
        )
    region_states = states.merged(values(found, "states"))
    return Prepared(plan, meters, span, cleaned, tasks, counts, unlisted, examples, region_states)


def _unlisted(packed: Parcels) -> tuple[int, tuple[str, ...]]:
    """How many meters have readings but no row in the meters table, and the first few."""

    def count(parcels: list[Parcel]) -> Iterator[Parcel]:
        ids = set().union(*values(parcels, "unlisted"))
        yield Parcel(0, "count", (len(ids), tuple(sorted(ids)[:_EXAMPLES])))

    return packed.tagged("unlisted").by_key(count, 1).collect()[0].value


def _require_readings(tally: Tally, unlisted: tuple[str, ...], names: Names) -> None:
    if not tally.rows:
        raise InputError(f"{names.readings}: there are no readings. Check the export.")
    if not tally.by_day and unlisted:
        raise InputError(
            f"{names.readings}: none of its meters (such as {unlisted[0]!r}) is in {names.meters}. "
            "Spell meter_id the same way in both; a spreadsheet may have dropped leading zeros."
        )
    if not tally.by_day:
        raise InputError(
            f"{names.readings}: no row has a meter_id, a timestamp, a kwh value and the channel "
            "'net' or 'generation'. Check those columns."
        )


def _span(tally: Tally, config: Config, names: Names, earlier: Earlier | None) -> Span:
    first, end = plausible_days(tally.by_day, earlier.end_day - 1 if earlier else None)
    if earlier:
        first, end = earlier.checkpoint_day, max(end, earlier.end_day)
    clock = Clock(first, end - first, config.interval_minutes, config.require_timezone())
    continues = bool(earlier and earlier.settled)
    return make_span(clock, config.look_back_days, continues, names.readings)


def _row_counts(tally: Tally, span: Span, earlier: Earlier | None) -> Counter[str]:
    before = sum(rows for day, rows in tally.by_day.items() if day < span.clock.first_day)
    after = sum(rows for day, rows in tally.by_day.items() if day >= span.clock.end_day)
    return Counter(
        rows=tally.rows,
        no_value=tally.no_value,
        unusable=tally.unusable,
        unlisted=tally.unlisted,
        late=before if earlier else 0,
        stray=after + (0 if earlier else before),
    )


def _require_mostly_usable(counts: Counter[str], config: Config, names: Names) -> None:
    bad = counts["unusable"] + counts["stray"]
    if bad > max(1, config.readings.max_rejected_share * counts["rows"]):
        raise InputError(
            f"{names.readings}: {bad:,} of {counts['rows']:,} rows are unusable "
            f"({counts['unusable']:,} lack a meter_id or timestamp or have an unknown channel; "
            f"{counts['stray']:,} have stray dates). Mend them, or raise readings.max_rejected_share."
        )
