"""Bringing the states of an older format up to date. Its tables only lack some columns."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from btm_spark.core.service import ALWAYS
from btm_spark.core.state import State, stored
from btm_spark.engine.parcels import Parcel, Parcels
from btm_spark.store.record import Record
from btm_spark.store.states import READINGS, Owner, decode, state_parcel

# Format 1's totals, in their order.
_NET, _PV, _HIDDEN_PV, _NATIVE, _TOTALS = 0, 1, 2, 3, 7


def current_states(states: Parcels, record: Record, groups: Callable[[], pd.DataFrame]) -> Parcels:
    if record["format_version"] > 1:
        return states
    rows = groups()[["level", "group_id", "parent_id", "region"]].astype(object).fillna("")
    places = {Owner(level, id_): place for level, id_, *place in rows.to_numpy().tolist()}
    settled_until = int(datetime.fromisoformat(record["period"]["settled_until"]).timestamp())
    return states.each(partial(_from_format_1, places, settled_until))


def _from_format_1(
    places: Mapping[Owner, list[str]], settled_until: int, parcel: Parcel
) -> Iterator[Parcel]:
    states = {}
    for row in parcel.value.to_pylist():
        owner, state = Owner(row["scope"], row["id"]), decode(row["arrays"])
        if owner.scope == READINGS:
            # Format 1 filled every meter throughout, and did not note when it had reported.
            channels = [name for name in ("net", "generation") if f"{name}.hours" in state]
            state |= {f"{name}.seen": np.array([ALWAYS, settled_until]) for name in channels}
        elif owner in places:
            parent, region = map(np.asarray, places[owner])
            state |= _totals(state) | {"parent": parent, "region": region}
        states[owner] = state
    yield state_parcel(states)


def _totals(state: State) -> State:
    """Adds PV where net is known, filled energy (unknown), unrecorded export and borrowed sky."""
    sums, known = (stored(state, name, (_TOTALS,)) for name in ("totals.sums", "totals.known"))
    pv = sums[_NATIVE] - sums[_NET] if known[_NATIVE] == known[_NET] else sums[_PV]
    return {
        "totals.sums": np.append(sums, [pv, np.nan if known[_NET] else 0.0, 0.0, 0.0]),
        "totals.known": np.append(known, [known[_NATIVE], known[_NET], 0, 0]),
    }
