"""What a job has to tell of its input: counts that add up, and warnings by name."""

from collections.abc import Iterator

import pandas as pd

from btm_spark.core.checks import CHECKS
from btm_spark.core.span import day_to_date
from btm_spark.errors import Notice
from btm_spark.pipeline.library.stage import Library
from btm_spark.pipeline.prepare.plan import STILL
from btm_spark.pipeline.prepare.stage import Prepared

_EXAMPLES = 5


def input_counts(prepared: Prepared) -> dict[str, dict[str, int]]:
    counts = prepared.counts
    rejected = sum(
        counts[why] for why in ("no_value", "unusable", "stray", "late", "contradicting")
    )
    meters = prepared.meters[prepared.meters["end_day"] == STILL]
    kinds = meters["kind"].value_counts()
    return {
        "readings": {
            "rows": counts["rows"],
            "used": counts["rows"] - counts["duplicate"] - counts["unlisted"] - rejected,
            "duplicate": counts["duplicate"],
            "superseded": 0,
            "unlisted": counts["unlisted"],
            "rejected": rejected,
        },
        "meters": {
            "listed": len(meters),
            **{kind: int(kinds.get(kind, 0)) for kind in ("net_pv", "metered_pv", "no_pv")},
            "without_readings": int((~meters["has_net"] & ~meters["has_generation"]).sum()),
            "unlisted": prepared.unlisted_meters,
        },
    }


def input_notices(prepared: Prepared) -> list[Notice]:
    return [*_row_notices(prepared), *_meter_notices(prepared.meters)]


def library_notices(library: Library) -> Iterator[Notice]:
    skies, demands = library.skies, library.demands
    for name, message, regions in [
        (
            "no_metered_pv",
            "Regions with no usable metered PV: their hidden PV is not estimated.",
            [region for region, sky in skies.items() if not len(sky.solar)],
        ),
        (
            "no_demand_exemplar",
            "Regions with no usable no_pv meter: demand has no exemplar there, which costs accuracy.",
            [region for region, demand in demands.items() if not len(demand.kw)],
        ),
    ]:
        if regions:
            yield Notice(name, message, len(regions), tuple(filter(None, regions[:_EXAMPLES])))
    yield from library.notices


def _row_notices(prepared: Prepared) -> Iterator[Notice]:
    if prepared.unlisted_meters:
        yield Notice(
            "unlisted_meters",
            "Meters with readings are missing from the meters table, so they are left out.",
            prepared.unlisted_meters,
            prepared.unlisted_examples,
        )
    first_open = day_to_date(prepared.span.clock.first_day)
    for why, name, message in [
        (
            "unusable",
            "unusable_rows",
            "Rows lack a meter_id or timestamp, or their channel is unknown.",
        ),
        ("stray", "stray_dates", "Rows are dated far from all the others."),
        ("late", "late_readings", f"Rows date from before {first_open}, which is already settled."),
    ]:
        if prepared.counts[why]:
            yield Notice(name, f"{message} They were not used.", prepared.counts[why])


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
        ids = meters.loc[concerned, "meter_id"]
        if len(ids):
            yield Notice(name, message, len(ids), tuple(sorted(ids)[:_EXAMPLES]))
