"""Warnings about what the transformers' figures lack."""

from btm_spark.config import Config
from btm_spark.errors import Notice, notices_about
from btm_spark.pipeline.prepare.plan import NOT_LEFT, WorkPlan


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
