"""Counting some groups' planning figures again, from their settled `estimates`.

An update only adds to those figures. That will not do once the settled days are revised, a rating or
the air's temperature has changed, or an older format has stored none.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from zlib import crc32

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, nest, stored
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.pipeline.estimate.history import HISTORY_PART, History, duty_of
from btm_spark.planning.flows import Flows
from btm_spark.store.schemas import STATE
from btm_spark.store.states import Owner, decode, state_parcel

# Those of `estimates` that are needed, beside `level`, `group_id` and the start as `seconds`.
VALUES = (
    *("net_kw", "pv_kw", "battery_kw", "coverage"),
    *("hidden_pv_kw", "hidden_pv_low_kw", "hidden_pv_high_kw"),
)
# Gives batches of those columns: the settled rows of these groups, or with None, of all.
SettledRows = Callable[[Collection[Owner] | None], Parcels]

_ROWS_PER_CALL = 1_000_000
_MOST_TASKS = 2000

_ROWS = Tag[pd.DataFrame]("settled rows")
_STATES = Tag[pd.DataFrame]("states to recount")


@dataclass(frozen=True)
class Recount:
    groups: frozenset[Owner] | None  # None: all
    clock: Clock  # of the settled days
    config: Config
    ratings: Mapping[str, float]  # by transformer
    solar: Mapping[str, Floats]  # the mean of each region's exemplars, as one row
    ambient_c: Floats
    calls: int

    @staticmethod
    def calls_for(groups: int, clock: Clock) -> int:
        return 1 + groups * clock.size // _ROWS_PER_CALL

    def states(self, states: Parcels, rows: SettledRows) -> Parcels:
        """The batches of the `state` table, with new histories for these groups."""
        split = states.each(self._split_states)
        inputs = split.tagged(_STATES).union(rows(self.groups).each(self._split_rows))
        recounted = inputs.by_key(self._recount, min(self.calls, _MOST_TASKS))
        return split.tagged(STATE).union(recounted)

    def _key(self, group_id: str) -> int:
        return crc32(group_id.encode()) % self.calls

    def _split_states(self, parcel: Parcel) -> Iterator[Parcel]:
        rows = parcel.value.to_pandas()
        wanted = rows["scope"].isin(self.config.levels).to_numpy()
        if self.groups is not None:
            owners = zip(rows["scope"], rows["id"], strict=True)
            wanted = np.array([owner in self.groups for owner in owners], dtype=bool)
        yield STATE.parcel(parcel.value.filter(pa.array(~wanted)))
        for key, some in rows[wanted].groupby(rows["id"][wanted].map(self._key)):
            yield _STATES.parcel(some, key)

    def _split_rows(self, parcel: Parcel) -> Iterator[Parcel]:
        rows = parcel.value.to_pandas()
        codes, ids = pd.factorize(rows["group_id"])
        for key, some in rows.groupby(np.array([self._key(each) for each in ids], int)[codes]):
            yield _ROWS.parcel(some, key)

    def _recount(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        batches = _ROWS.values(parcels)
        by_group = dict(iter(pd.concat(batches).groupby(["level", "group_id"]))) if batches else {}
        states = {}
        for row in (row for some in _STATES.values(parcels) for row in some.itertuples()):
            owner, state = Owner(row.scope, row.id), decode(row.arrays)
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
        slots = (rows["seconds"].to_numpy() - clock.epoch_seconds[0]) // (
            60 * clock.interval_minutes
        )
        series = np.full((len(VALUES), clock.size), np.nan)
        series[:, slots] = rows[list(VALUES)].to_numpy(float).T
        net, pv, battery, coverage, hidden, low, high = series
        flows = Flows.of(clock, net, pv, battery, (hidden, low, high), coverage)
        return History.new(owner.scope, duty).extended(flows, duty, range(clock.days)).state(duty)
