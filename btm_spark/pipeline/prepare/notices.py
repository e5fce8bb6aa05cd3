"""What a job has to tell of its input: counts that add up, and warnings by name."""

from collections.abc import Iterator

import pandas as pd

from btm_spark.checks.warnings import WARNINGS
from btm_spark.config import Config
from btm_spark.core.clock import DAY_SECONDS, day_to_date
from btm_spark.core.service import (
    ALWAYS,
    EXCHANGE,
    FIRST_READING,
    LOST_DAYS,
    OVERDUE_DAYS,
    SILENT,
)
from btm_spark.core.span import Span
from btm_spark.errors import Notice, notices_about
from btm_spark.ingest import qualified_ids
from btm_spark.pipeline.prepare.plan import NOT_LEFT, WorkPlan
from btm_spark.pipeline.prepare.stage import Prepared


def input_counts(prepared: Prepared) -> dict[str, dict[str, int]]:
    counts = prepared.counts
    meters, end = prepared.meters[prepared.meters["left"] == NOT_LEFT], prepared.span.last_second
    serving = (meters["start"] <= end) & (meters["end"] > end)
    kinds = meters.loc[serving, "kind"].value_counts()
    return {
        "readings": {
            "rows": counts.rows,
            "used": counts.used,
            "duplicate": counts.duplicate,
            "superseded": 0,
            "unlisted": counts.unlisted,
            "rejected": counts.rejected,
        },
        "meters": {
            "listed": len(meters),
            **{kind: int(kinds.get(kind, 0)) for kind in ("net_pv", "metered_pv", "no_pv")},
            "out_of_service": int((~serving).sum()),
            "without_readings": int((~meters["has_net"] & ~meters["has_generation"]).sum()),
            "unlisted": prepared.unlisted.count if prepared.unlisted else 0,
        },
    }


def input_notices(prepared: Prepared) -> list[Notice]:
    return [
        *prepared.notices,
        *_row_notices(prepared),
        *_service_notices(prepared.meters, prepared.span),
        *_meter_notices(prepared.meters, prepared.span),
    ]


def _row_notices(prepared: Prepared) -> Iterator[Notice]:
    if prepared.unlisted:
        yield prepared.unlisted
    counts, clock = prepared.counts, prepared.span.clock
    if counts.unusable:
        message = (
            "Rows lack a meter_id or timestamp, or their channel is unknown. They were not used."
        )
        yield Notice("unusable_rows", message, counts.unusable)
    if counts.stray:
        message = "Rows are dated far from all the others. They were not used."
        yield Notice("stray_dates", message, counts.stray)
    if counts.late:
        message = (
            f"Rows date from before {day_to_date(clock.first_day)}, which is already settled. They "
            "were not used. To take them in, update with --revise, and give all the readings of "
            "their transformers on those days."
        )
        yield Notice("late_readings", message, counts.late)
    if counts.ahead:
        message = (
            f"Rows are dated after {day_to_date(clock.end_day - 1)}, where nearly all meters' readings "
            "end. They are kept, and used once an update brings the other meters that far."
        )
        yield Notice("readings_ahead", message, counts.ahead)


def _service_notices(meters: pd.DataFrame, span: Span) -> Iterator[Notice]:
    """What was inferred within this job's days. The `meters` table has all of it."""
    starts_here, listed = meters["start"] > span.start_seconds, meters["left"] == NOT_LEFT
    overdue = meters["last_reading"].between(
        ALWAYS, span.end_seconds - OVERDUE_DAYS * DAY_SECONDS, "neither"
    )
    for name, message, concerned in [
        (
            "meters_exchanged",
            "Meters begin as another on their transformer ends, so each pair is taken for one home. "
            "The meters table says which replaces which.",
            (meters["start_reason"] == EXCHANGE) & starts_here,
        ),
        (
            "meters_start_late",
            "Meters' readings begin during the run. They are taken for new connections, and nothing "
            "is filled before. If they were there earlier, give their service_start.",
            (meters["start_reason"] == FIRST_READING) & starts_here,
        ),
        (
            "meters_overdue",
            f"Meters have sent nothing for over {OVERDUE_DAYS} days. Their usual day stands in. If they "
            "were removed, give their service_end.",
            overdue & listed & (meters["end"] > span.last_second),
        ),
        (
            "meters_fell_silent",
            f"Meters have sent nothing for over {LOST_DAYS} days, and none replaced them. They are left "
            "out from their last reading on. Give their service_end, or mend their feed.",
            meters["end_reason"] == SILENT,
        ),
        (
            "readings_outside_service",
            "Meters have readings outside their service_start and service_end. Those rows are "
            "rejected: correct the dates if they are wrong.",
            meters["outside_service"],
        ),
    ]:
        yield from notices_about(name, message, meters.loc[concerned, "meter_id"].tolist())


def _meter_notices(meters: pd.DataFrame, span: Span) -> Iterator[Notice]:
    meters = meters[(meters["left"] == NOT_LEFT) & (meters["end"] > span.start_seconds)]
    yield from notices_about(
        "ids_repeat_across_feeders",
        "Laterals or transformers have the same id on several feeders, so each is named after its "
        "feeder too. If they are one, correct its feeder_id.",
        qualified_ids(meters),
    )
    declared, has_generation = meters["declared_kind"], meters["has_generation"]
    warnings = "," + meters["warnings"] + ","
    for name, message, concerned in [
        (
            "meters_without_readings",
            "Meters in the meters table have no readings. They lower their groups' coverage.",
            ~meters["has_net"] & ~has_generation & ~meters["too_coarse"] & ~meters["is_voided"],
        ),
        (
            "interval_too_long",
            "Meters report less often than hourly, so their readings are left out.",
            meters["too_coarse"],
        ),
        (
            "long_readings",
            "Meters have readings of over an hour, such as daily ones, among their intervals. Their "
            "energy is spread by the meter's usual day, so peaks then are not known.",
            meters["long_readings"],
        ),
        (
            "estimated_readings",
            "Meters have readings that are flagged as estimated or substituted. They count towards "
            "energy, but are no evidence about PV.",
            meters["has_estimates"],
        ),
        (
            "readings_off_grid",
            "Meters' readings straddle the results' intervals, which lowers their peaks. Start a run "
            "with a smaller interval_hours.",
            meters["off_grid"],
        ),
        (
            "conflicting_duplicates",
            "Meters have different values for one time. Those rows are rejected and the gap filled.",
            meters["contradicting"],
        ),
        (
            "metered_pv_without_generation",
            "Meters listed as metered_pv have no generation readings, so they count as net_pv.",
            (declared == "metered_pv") & ~has_generation & meters["has_net"],
        ),
        (
            "generation_ignored",
            "Meters have generation readings, but another kind than metered_pv. Blank it to use them.",
            declared.isin(["no_pv", "net_pv"]) & has_generation,
        ),
        (
            "no_pv_meter_exports",
            "Meters listed as no_pv export in daylight. They may have unregistered PV.",
            (declared == "no_pv") & meters["exports"] & ~meters["has_no_pv"],
        ),
        *((name, text, warnings.str.contains(f",{name},")) for name, text in WARNINGS.items()),
    ]:
        yield from notices_about(name, message, meters.loc[concerned, "meter_id"].tolist())


def rating_notices(plan: WorkPlan, config: Config, lacks_air: bool) -> list[Notice]:
    """None without ratings. `lacks_air`: a weather table was given, but no temperature came of it."""
    meters = plan.meters[(plan.meters["left"] == NOT_LEFT) & (plan.meters["transformer_id"] != "")]
    unrated = meters["transformer_kva"].isna()
    if unrated.all():
        return []
    if "transformer" not in plan.levels:
        return [Notice("ratings_unused", 'The ratings were not used. Add "transformer" to levels.')]
    no_air = Notice(
        "no_air_temperature",
        "The weather table could not be read, or has no temp_air_c for these days. Ageing takes the "
        f"air as {config.transformers.ambient_c:g} °C.",
    )
    return [
        *notices_about(
            "unrated_transformers",
            "Transformers without a rating: their loading is not judged.",
            set(meters.loc[unrated, "transformer_id"]),
        ),
        *([no_air] if lacks_air else []),
    ]
