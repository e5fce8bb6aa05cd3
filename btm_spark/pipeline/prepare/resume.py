"""Where an update goes on from, and getting each stored state to the task that needs it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.core.arrays import Ints
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.pipeline.prepare.plan import FORMER_ID_COLUMN, ID_COLUMN, WorkPlan
from btm_spark.store.columns import as_array
from btm_spark.store.states import (
    METERED,
    READINGS,
    REGION,
    SECTION,
    Owner,
    StoredStates,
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


def opened_states(parcels: list[Parcel]) -> StoredStates:
    routed = ROUTED_STATES.values(parcels)
    return StoredStates({owner: stored for some in routed for owner, stored in some.items()})


@dataclass(frozen=True)
class StateRouter:
    """Addresses stored states to the block that holds their owner's first meter.

    A section's also goes to where its meters have moved. A group that has no meter left still has its
    totals, which the first block takes.
    """

    routes: Mapping[str, tuple[pa.Array, Ints]]  # by scope: ids, and a block for each
    levels: tuple[str, ...]

    @classmethod
    def of(cls, plan: WorkPlan) -> "StateRouter":
        def pairs(*columns: str, first_only: bool = False) -> tuple[pa.Array, Ints]:
            rows = pd.concat(
                plan.meters[[column, "block"]].set_axis(["id", "block"], axis=1)
                for column in columns
            ).drop_duplicates("id" if first_only else None)
            return as_array(rows["id"].astype(str), pa.string()), rows["block"].to_numpy()

        routes = dict.fromkeys((READINGS, METERED), pairs("meter_id"))
        routes[SECTION] = pairs("section", "former_section")
        for level in plan.levels:
            routes[level] = pairs(ID_COLUMN[level], FORMER_ID_COLUMN[level], first_only=True)
        return cls(routes, plan.levels)

    def __call__(self, stored: Parcel) -> Iterator[Parcel]:
        routed: dict[int, dict[Owner, bytes]] = defaultdict(dict)
        rows = stored.value
        for scope in rows["scope"].unique().to_pylist():
            own = rows.filter(pc.equal(rows["scope"], scope))
            blocks = self._blocks(scope, own["id"])
            otherwise = [DRIVER] if scope == REGION else [0] if scope in self.levels else []
            for name, arrays in zip(own["id"].to_pylist(), own["arrays"].to_pylist(), strict=True):
                for block in blocks.get(name, otherwise):
                    routed[block][Owner(scope, name)] = arrays
        for key, states in routed.items():
            yield ROUTED_STATES.parcel(states, key)

    def _blocks(self, scope: str, wanted: pa.Array) -> dict[str, list[int]]:
        found = defaultdict(list)
        if scope != REGION:
            ids, blocks = self.routes[scope]
            rows = np.flatnonzero(pc.is_in(ids, wanted.cast(ids.type)).to_numpy(False))
            for name, block in zip(ids.take(rows).to_pylist(), blocks[rows].tolist(), strict=True):
                found[name].append(block)
        return found
