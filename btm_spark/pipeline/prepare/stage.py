"""The first half of a job: scan the readings once, and clean them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd

from btm_spark.checks.fleet_clock import judged_by_fleet
from btm_spark.config import Config
from btm_spark.core.span import Span
from btm_spark.core.sums import total
from btm_spark.engine.parcels import Parcel, Parcels, Runner, Tag
from btm_spark.engine.progress import Stages
from btm_spark.errors import EXAMPLES, InputError, Notice
from btm_spark.methods import choose_method
from btm_spark.pipeline.prepare.clean import BLOCK_PLAN, DAILY_REPORTS, ROW_COUNTS, SURVEY, Cleaner
from btm_spark.pipeline.prepare.counts import RowCounts
from btm_spark.pipeline.prepare.fragments import FRAGMENT, rerouted
from btm_spark.pipeline.prepare.period import ScannedDays
from btm_spark.pipeline.prepare.plan import Sizes, WorkPlan
from btm_spark.pipeline.prepare.resume import ROUTED_STATES, Checkpoint, StateRouter, opened_states
from btm_spark.pipeline.prepare.scan import SCAN_COUNTS, UNLISTED, Packer, ScanCounts
from btm_spark.store.record import FeederLosses
from btm_spark.store.states import States

# A task takes about this many readings, or the work of as many; never so few that cores stay idle.
_READINGS_PER_TASK = 4_000_000
_LEAST_WORK_PER_METER = 2000
_LEAST_TASKS = 8

_UNLISTED_METERS = Tag[Notice]("unlisted meters")


@dataclass(frozen=True)
class InputNames:
    """What to call the inputs in messages."""

    readings: str = "readings"
    meters: str = "meters"


@dataclass(frozen=True)
class Prepared:
    plan: WorkPlan
    meters: pd.DataFrame  # the plan's, with the survey's columns
    span: Span
    accepted: range  # the seconds at which a reading may start
    cleaned: Parcels  # tagged `BLOCK`, `STATE` and `REJECTED`
    tasks: int
    counts: RowCounts
    unlisted: Notice | None  # of meters that have readings, but no row in the meters table
    region_states: States
    notices: tuple[Notice, ...]  # of the period, and of the feeder heads
    feeder_losses: Mapping[str, FeederLosses] = field(default_factory=dict)


def prepare(
    runner: Runner,
    readings: Parcels,
    plan: WorkPlan,
    config: Config,
    names: InputNames,
    stages: Stages,
    checkpoint: Checkpoint | None = None,
) -> Prepared:
    with stages("Scan the readings"):
        packed = readings.scan(Packer.of(plan.meters, config)).keep()
        scanned = total([ScanCounts(), *SCAN_COUNTS.collect(packed)])
        unlisted = _unlisted(packed) if scanned.counts.unlisted else None
        _require_readings(scanned, unlisted, names)
        period = ScannedDays.of(scanned, config, names.readings, checkpoint)
        counts = period.row_counts(scanned)
        _require_mostly_usable(counts, config, names)

    with stages("Clean each meter's series"):
        plan, fragments = _sized(plan, packed.tagged(FRAGMENT), scanned, period.clock.size)
        work = max(
            scanned.counts.rows, len(plan.meters) * max(period.clock.size, _LEAST_WORK_PER_METER)
        )
        tasks = min(plan.blocks, max(_LEAST_TASKS, work // _READINGS_PER_TASK))
        plans = (BLOCK_PLAN.parcel(own, block) for block, own in plan.by_block())
        inputs = fragments.union(runner.parcels(plans))
        if checkpoint:
            inputs = inputs.union(checkpoint.states.each(StateRouter.of(plan)))

        def clean(cleaner: Cleaner) -> tuple[Parcels, list[Parcel]]:
            cleaned = inputs.by_key(cleaner, tasks).keep()
            return cleaned, cleaned.tagged(
                SURVEY, ROW_COUNTS, DAILY_REPORTS, ROUTED_STATES
            ).collect()

        # Only cleaning shows which days the fleet has reported. Nearly always, that is all of them.
        kinds_stick = period.continues and choose_method(config).inspects_meters
        hoped = Cleaner(period.span(), period.until, {}, kinds_stick, config.checks)
        cleaned, found = clean(hoped)
        calendar = period.calendar(total(DAILY_REPORTS.values(found)))
        cleaner = replace(
            hoped, span=period.span(calendar), late_regions=period.late_regions(calendar)
        )
        if cleaner != hoped:
            cleaned.release()
            cleaned, found = clean(cleaner)
        packed.release()

    meters = pd.concat(SURVEY.values(found)).sort_index()
    meters["warnings"] = judged_by_fleet(meters)
    span = _as_reported(cleaner.span, meters, names)
    counts.ahead = period.rows_ahead(scanned, span)
    counts = total([counts, *ROW_COUNTS.values(found)])
    states = dict(opened_states(found))
    notices, accepted = period.notices(calendar, span), range(span.start_seconds, period.until)
    return Prepared(plan, meters, span, accepted, cleaned, tasks, counts, unlisted, states, notices)


def _sized(
    plan: WorkPlan, fragments: Parcels, scanned: ScanCounts, slots: int
) -> tuple[WorkPlan, Parcels]:
    """Only the scan shows how many readings the meters have, and so how many a task can take."""
    meters = plan.meters["block"].value_counts().to_dict()
    readings = max(rows / meters[block] for block, rows in scanned.by_block.items())
    sized = plan.resized(Sizes.of(len(plan.meters), slots, readings))
    if sized is plan:
        return plan, fragments
    places = pd.Index(sized.meters["meter_id"]).get_indexer(plan.meters["meter_id"])
    return sized, fragments.each(partial(rerouted, places, sized.meters["block"].to_numpy()))


def _as_reported(span: Span, meters: pd.DataFrame, names: InputNames) -> Span:
    if not (meters["has_net"] | meters["has_generation"]).any():
        raise InputError(
            f"{names.readings}: no meter has readings at intervals of an hour or less. "
            "Export interval data (5 to 60 minutes), not daily or monthly totals."
        )
    slots = span.clock.slots_between(
        int(meters["first_reading"].min()), int(meters["last_reading"].max())
    )
    return replace(span, reported=range(0 if span.continues else slots.start, max(slots.stop, 1)))


def _unlisted(packed: Parcels) -> Notice:
    message = "Meters with readings are missing from the meters table, so they are left out."

    def count(parcels: list[Parcel]) -> Iterator[Parcel]:
        ids = set().union(*UNLISTED.values(parcels))
        notice = Notice("unlisted_meters", message, len(ids), tuple(sorted(ids)[:EXAMPLES]))
        yield _UNLISTED_METERS.parcel(notice)

    return _UNLISTED_METERS.value(*packed.tagged(UNLISTED).by_key(count, 1).collect())


def _require_readings(scanned: ScanCounts, unlisted: Notice | None, names: InputNames) -> None:
    if not scanned.counts.rows:
        raise InputError(f"{names.readings}: there are no readings. Check the export.")
    if not scanned.by_day and unlisted:
        raise InputError(
            f"{names.readings}: none of its meters (such as {unlisted.examples[0]!r}) is in "
            f"{names.meters}. Spell meter_id the same way in both; a spreadsheet may have dropped "
            "leading zeros."
        )
    if not scanned.by_day:
        raise InputError(
            f"{names.readings}: no row has a meter_id, a timestamp, a kwh value and the channel "
            "'net' or 'generation'. Check those columns."
        )


def _require_mostly_usable(counts: RowCounts, config: Config, names: InputNames) -> None:
    bad = counts.unusable + counts.stray
    if bad > max(1, config.readings.max_rejected_share * counts.rows):
        raise InputError(
            f"{names.readings}: {bad:,} of {counts.rows:,} rows are unusable "
            f"({counts.unusable:,} lack a meter_id or timestamp or have an unknown channel; "
            f"{counts.stray:,} have stray dates). Mend them, or raise readings.max_rejected_share."
        )
