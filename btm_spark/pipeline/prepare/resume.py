"""Where an update goes on from, and getting each stored state to the task that needs it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from btm_spark.pipeline.engine.parcels import Parcel, Parcels, Tag
from btm_spark.pipeline.prepare.plan import ID_COLUMN, WorkPlan
from btm_spark.pipeline.tables.states import READINGS, REGION, SECTION, Owner, States, decode

# The key of the regions' states, which go to the driver.
DRIVER = -1

ROUTED_STATES = Tag[dict[Owner, bytes]]("routed states")


@dataclass(frozen=True)
class Checkpoint:
    """An earlier job's end."""

    states: Parcels  # batches of its `state` table
    day: int  # the first open day
    end_day: int
    has_settled_days: bool  # and so, states to go on from


def opened_states(parcels: list[Parcel]) -> States:
    routed = ROUTED_STATES.values(parcels)
    return {owner: decode(stored) for some in routed for owner, stored in some.items()}


@dataclass(frozen=True)
class StateRouter:
    """Addresses stored states to the block that holds their owner's first meter."""

    blocks: Mapping[str, pd.Series]  # by scope, then id

    @classmethod
    def of(cls, plan: WorkPlan) -> "StateRouter":
        meters = plan.meters
        owners = {READINGS: meters["meter_id"], SECTION: meters["section"].astype(str)}
        owners |= {level: meters[ID_COLUMN[level]] for level in plan.levels}
        return cls({scope: meters["block"].groupby(ids).min() for scope, ids in owners.items()})

    def __call__(self, stored: Parcel) -> Iterator[Parcel]:
        routed: dict[int, dict[Owner, bytes]] = defaultdict(dict)
        for scope, rows in stored.value.to_pandas().groupby("scope"):
            keys = DRIVER if scope == REGION else rows["id"].map(self.blocks[scope])
            for row in rows.assign(key=keys).dropna().itertuples():
                routed[int(row.key)][Owner(scope, row.id)] = row.arrays
        for key, states in routed.items():
            yield ROUTED_STATES.parcel(states, key)
