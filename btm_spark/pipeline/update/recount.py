"""Counting some groups' planning figures again, from their settled `estimates`.

An update only adds to those figures. That will not do once the settled days are revised, a rating or
the air's temperature has changed, or an older format has stored none.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, nest, stored
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.engine.shuffle import Buckets, joined
from btm_spark.pipeline.estimate.history import HISTORY_PART, History, duty_of
from btm_spark.pipeline.prepare.plan import seconds_of
from btm_spark.pipeline.update.settled import SettledRows
from btm_spark.planning.flows import Flows
from btm_spark.store.schemas import STATE
from btm_spark.store.states import Owner, decode, state_parcel

_VALUES = (
    *("net_kw", "pv_kw", "battery_kw", "coverage"),
    *("hidden_pv_kw", "hidden_pv_low_kw", "hidden_pv_high_kw"),
)

_ROWS = Tag[pa.RecordBatch]("settled rows")
_STATES = Tag[pa.RecordBatch]("states to recount")


@dataclass(frozen=True)
class Recount:
    groups: frozenset[Owner] | None  # None: all
    clock: Clock  # of the settled days
    config: Config
    ratings: Mapping[str, float]  # by transformer
    solar: Mapping[str, Floats]  # the mean of each region's exemplars, as one row
    ambient_c: Floats
    buckets: Buckets

    def states(self, states: Parcels, rows: SettledRows) -> Parcels:
        """The batches of the `state` table, with new histories for these groups."""
        split = states.each(self._split_states)
        settled = rows(self.groups).each(partial(self.buckets.split, _ROWS, "group_id"))
        recounted = split.tagged(_STATES).union(settled).by_key(self._recount, self.buckets.tasks)
        return split.tagged(STATE).union(recounted)

    def _split_states(self, parcel: Parcel) -> Iterator[Parcel]:
        rows = parcel.value
        owners = zip(rows["scope"].to_pylist(), rows["id"].to_pylist(), strict=True)
        wanted = np.array([self._is_counted(Owner(*owner)) for owner in owners], dtype=bool)
        yield STATE.parcel(rows.filter(pa.array(~wanted)))
        yield from self.buckets.split(_STATES, "id", STATE.parcel(rows.filter(pa.array(wanted))))

    def _is_counted(self, owner: Owner) -> bool:
        return owner.scope in self.config.levels if self.groups is None else owner in self.groups

    def _recount(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        batches = _ROWS.values(parcels)
        by_group = dict(iter(joined(batches).groupby(["level", "group_id"]))) if batches else {}
        states = {}
        for row in (row for some in _STATES.values(parcels) for row in some.to_pylist()):
            owner, state = Owner(row["scope"], row["id"]), decode(row["arrays"])
            kept = {name: a for name, a in state.items() if not name.startswith(HISTORY_PART)}
            history = self._history(owner, str(stored(state, "region", ())), by_group.get(owner))
            states[owner] = kept | nest(**{HISTORY_PART: history})
        yield state_parcel(states)

    def _history(self, owner: Owner, region: str, rows: pd.DataFrame | None) -> State:
        if rows is None:
            return {}
        clock = self.clock
        kva = self.ratings.get(owner.id, np.nan) if owner.scope == "transformer" else np.nan
        duty = duty_of(kva, self.config, self.solar.get(region), self.ambient_c)
        slots = (seconds_of(rows["timestamp"], 0) - clock.epoch_seconds[0]) // (
            60 * clock.interval_minutes
        )
        series = np.full((len(_VALUES), clock.size), np.nan)
        series[:, slots] = rows[list(_VALUES)].to_numpy(float).T
        net, pv, battery, coverage, hidden, low, high = series
        flows = Flows.of(clock, net, pv, battery, (hidden, low, high), coverage)
        return History.new(owner.scope, duty).extended(flows, duty, range(clock.days)).state(duty)
