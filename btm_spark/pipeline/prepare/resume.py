"""Where an update goes on from, and getting each stored state to the task that needs it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from btm_spark.pipeline.engine.parcels import Parcel, Parcels, Tag
from btm_spark.pipeline.prepare.plan import FORMER_ID_COLUMN, ID_COLUMN, WorkPlan
from btm_spark.pipeline.tables.states import (
    METERED,
    READINGS,
    REGION,
    SECTION,
    Owner,
    States,
    decode,
)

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
    run_start_seconds: int
    shift_seconds: int  # of its clock


def opened_states(parcels: list[Parcel]) -> States:
    routed = ROUTED_STATES.values(parcels)
    return {owner: decode(stored) for some in routed for owner, stored in some.items()}


@dataclass(frozen=True)
class StateRouter:
    """Addresses stored states to the block that holds their owner's first meter.

    A section's also goes to where its meters have moved. A group that has no meter left still has its
    totals, which the first block takes.
    """

    routes: Mapping[str, pd.DataFrame]  # by scope: `id` and `block`
    levels: tuple[str, ...]

    @classmethod
    def of(cls, plan: WorkPlan) -> "StateRouter":
        def pairs(*columns: str) -> pd.DataFrame:
            ids = pd.concat([plan.meters[column].astype(str) for column in columns])
            blocks = pd.concat([plan.meters["block"]] * len(columns))
            return pd.DataFrame(
                {"id": ids.to_numpy(), "block": blocks.to_numpy()}
            ).drop_duplicates()

        routes = dict.fromkeys((READINGS, METERED), pairs("meter_id"))
        routes[SECTION] = pairs("section", "former_section")
        for level in plan.levels:
            routes[level] = pairs(ID_COLUMN[level], FORMER_ID_COLUMN[level]).drop_duplicates("id")
        return cls(routes, plan.levels)

    def __call__(self, stored: Parcel) -> Iterator[Parcel]:
        routed: dict[int, dict[Owner, bytes]] = defaultdict(dict)
        for scope, rows in stored.value.to_pandas().groupby("scope"):
            if scope == REGION:
                rows = rows.assign(block=DRIVER)
            else:
                how = "left" if scope in self.levels else "inner"
                rows = rows.merge(self.routes[scope], how, on="id").fillna({"block": 0})
            for row in rows.itertuples():
                routed[int(row.block)][Owner(scope, row.id)] = row.arrays
        for key, states in routed.items():
            yield ROUTED_STATES.parcel(states, key)
