"""Which groups' planning figures an update has to count again."""

from dataclasses import replace

import numpy as np
import pandas as pd

from btm_spark.config import Config
from btm_spark.core.arrays import mean_present
from btm_spark.engine.shuffle import Buckets
from btm_spark.pipeline.prepare.plan import ID_COLUMN, ratings_of
from btm_spark.pipeline.prepare.resume import Checkpoint
from btm_spark.pipeline.update.air import air_on
from btm_spark.pipeline.update.previous import PreviousRun
from btm_spark.pipeline.update.recount import Recount
from btm_spark.planning.loading import basis
from btm_spark.store.states import Owner


def changes_wear(
    previous: PreviousRun, config: Config, weather: pd.DataFrame | None, end_day: int
) -> bool:
    """Whether today's settings or temperatures give the days before this one another wear."""
    clock = previous.clock(end_day)
    before, now = (air_on(clock, given, previous.air).celsius for given in (None, weather))
    same_basis = np.array_equal(basis(1, config), basis(1, previous.config))
    return not (same_basis and np.array_equal(before, now, equal_nan=True))


def recounted(
    previous: PreviousRun, meters: pd.DataFrame, config: Config, weather: pd.DataFrame | None
) -> Checkpoint:
    """The checkpoint as a run would have left it that had today's ratings, settings and weather."""
    checkpoint = previous.checkpoint
    if not checkpoint.has_settled_days:
        return checkpoint
    ratings, before = ratings_of(meters), ratings_of(previous.meters)
    if changes_wear(previous, config, weather, checkpoint.day):
        before = {}
    # A new transformer has no settled days, and is not worth a pass over them.
    ids = previous.meters[["transformer_id", "former_transformer_id"]].to_numpy().ravel()
    known = set(ids) if "transformer" in config.levels else set()
    rerated = {name for name in known & ratings.keys() if ratings[name] != before.get(name)}
    groups = previous.stale
    if groups is None:
        count = sum(meters[ID_COLUMN[level]].nunique() for level in config.levels)
    else:
        groups |= {Owner("transformer", name) for name in rerated}
        count = len(groups)
    if not count:
        return checkpoint
    clock = previous.clock(checkpoint.day)
    air = air_on(clock, weather, previous.air).celsius
    regions = set(previous.library.rows["region"])
    # Only the mean, since every task gets every region's.
    solar = {
        name: mean_present(previous.library.series(name, "solar", clock))[None] for name in regions
    }
    recount = Recount(
        groups, clock, config, ratings, solar, air, Buckets.holding(count * clock.size)
    )
    return replace(checkpoint, states=recount.states(checkpoint.states, previous.settled_rows))
