"""What a job has to tell of its input: counts that add up, and warnings by name."""

from collections.abc import Iterator

import pandas as pd

from btm_spark.core.checks import CHECKS
from btm_spark.core.clock import day_to_date
from btm_spark.errors import Notice, notices_about
from btm_spark.pipeline.prepare.plan import STILL
from btm_spark.pipeline.prepare.stage import Prepared


def input_counts(prepared: Prepared) -> dict[str, dict[str, int]]:
    counts = prepared.counts
    meters = prepared.meters[prepared.meters["end_day"] == STILL]
    kinds = meters["kind"].value_counts()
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
            "without_readings": int((~meters["has_net"] & ~meters["has_generation"]).sum()),
            "unlisted": prepared.unlisted.count,
        },
    }


def input_notices(prepared: Prepared) -> list[Notice]:
    return [*prepared.scada_notices, *_row_notices(prepared), *_meter_notices(prepared.meters)]


def _row_notices(prepared: Prepared) -> Iterator[Notice]:
    if prepared.unlisted.count:
        yield Notice(
            "unlisted_meters",
            "Meters with readings are missing from the meters table, so they are left out.",
            prepared.unlisted.count,
            prepared.unlisted.examples,
        )
    first_open = day_to_date(prepared.span.clock.first_day)
    counts = prepared.counts
    for rows, name, message in [
        (
            counts.unusable,
            "unusable_rows",
            "Rows lack a meter_id or timestamp, or their channel is unknown.",
        ),
        (counts.stray, "stray_dates", "Rows are dated far from all the others."),
        (
            counts.late,
            "late_readings",
            f"Rows date from before {first_open}, which is already settled.",
        ),
    ]:
        if rows:
            yield Notice(name, f"{message} They were not used.", rows)


def _meter_notices(meters: pd.DataFrame) -> Iterator[Notice]:
    meters = meters[meters["end_day"] == STILL]
    declared, has_generation = meters["declared_kind"], meters["has_generation"]
    warnings = "," + meters["warnings"] + ","
    for name, message, concerned in [
        (
            "meters_without_readings",
            "Meters in the meters table have no readings. They lower their groups' coverage.",
            ~meters["has_net"] & ~has_generation & ~meters["too_coarse"],
        ),
        (
            "interval_too_long",
            "Meters report less often than hourly, so their readings are left out.",
            meters["too_coarse"],
        ),
        (
            "conflicting_duplicates",
            "Meters have different values for one time. Those rows are rejected and the gap filled.",
            meters["contradicts"],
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
            (declared == "no_pv") & meters["exports"],
        ),
        *((name, text, warnings.str.contains(f",{name},")) for name, text in CHECKS.items()),
    ]:
        yield from notices_about(name, message, meters.loc[concerned, "meter_id"].tolist())
