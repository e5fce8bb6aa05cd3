"""What an update needs of the past: named arrays for each meter, section, group and region.

A state is stored as a length, a JSON header of names, types and shapes, and the arrays' bytes.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.core.state import State
from btm_spark.pipeline.engine.parcels import Parcel
from btm_spark.pipeline.prepare.plan import Plan

# Whose state it is: ("readings", meter id), ("section", number), ("region", name) or (level, id).
Owner = tuple[str, str]
States = dict[Owner, State]

SCHEMA = pa.schema([("scope", pa.string()), ("id", pa.string()), ("arrays", pa.binary())])

# Regions' states go to the driver.
DRIVER = -1


def encode(state: State) -> bytes:
    arrays = {name: np.asarray(array) for name, array in state.items()}
    if any(array.dtype.hasobject for array in arrays.values()):
        raise TypeError("a state holds only plain arrays")
    header = json.dumps([[name, a.dtype.str, a.shape] for name, a in arrays.items()]).encode()
    return b"".join(
        [len(header).to_bytes(4, "little"), header, *(a.tobytes() for a in arrays.values())]
    )


def decode(stored: bytes) -> State:
    offset = 4 + int.from_bytes(stored[:4], "little")
    state = {}
    for name, dtype, shape in json.loads(stored[4:offset]):
        array = np.frombuffer(stored, dtype, prod(shape), offset)
        state[name] = array.reshape(shape).copy()
        offset += array.nbytes
    return state


def nest(**parts: State) -> State:
    """Several states as one."""
    return {f"{part}.{name}": a for part, state in parts.items() for name, a in state.items()}


def part(state: State | None, name: str) -> State | None:
    """One of the states that `nest` joined; None if it is absent or empty."""
    prefix = f"{name}."
    found = {k.removeprefix(prefix): a for k, a in (state or {}).items() if k.startswith(prefix)}
    return found or None


def state_parcel(states: Mapping[Owner, State]) -> Parcel:
    rows = [
        {"scope": scope, "id": name, "arrays": encode(state)}
        for (scope, name), state in states.items()
        if state
    ]
    return Parcel(0, "state", pa.RecordBatch.from_pylist(rows, SCHEMA))


def merged(states: Iterable[Mapping[Owner, bytes]]) -> States:
    return {owner: decode(stored) for some in states for owner, stored in some.items()}


@dataclass(frozen=True)
class StateRouter:
    """Addresses stored states to the block that holds their owner's first meter."""

    blocks: Mapping[str, pd.Series]  # by scope, then id

    @classmethod
    def of(cls, plan: Plan) -> "StateRouter":
        meters = plan.meters
        owners = {"readings": meters["meter_id"], "section": meters["section"].astype(str)}
        owners |= {level: meters[f"{level}_id"] for level in plan.levels}
        return cls({scope: meters["block"].groupby(ids).min() for scope, ids in owners.items()})

    def __call__(self, stored: Parcel) -> Iterator[Parcel]:
        routed: dict[int, dict[Owner, bytes]] = defaultdict(dict)
        for scope, rows in stored.value.to_pandas().groupby("scope"):
            keys = DRIVER if scope == "region" else rows["id"].map(self.blocks[scope])
            for row in rows.assign(key=keys).dropna().itertuples():
                routed[int(row.key)][scope, row.id] = row.arrays
        for key, states in routed.items():
            yield Parcel(key, "states", states)
