"""The `state` table: named arrays for each meter, section, group and region.

A state is stored as a length, a JSON header of names, types and shapes, and the arrays' bytes.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from btm_spark.core.state import State, StateError
from btm_spark.engine.parcels import Parcel
from btm_spark.store.columns import batch_of_rows
from btm_spark.store.schemas import STATE, StateRow

# The scopes beside the groups' levels.
READINGS, METERED, SECTION, REGION = "readings", "metered", "section", "region"


class Owner(NamedTuple):
    """Whose state it is: a meter's readings or metered PV, a section, a region or a group."""

    scope: str
    id: str


States = dict[Owner, State]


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
    try:
        for name, dtype, shape in json.loads(stored[4:offset]):
            array = np.frombuffer(stored, dtype, prod(shape), offset)
            state[name] = array.reshape(shape).copy()
            offset += array.nbytes
    except (ValueError, TypeError):
        raise StateError("its arrays cannot be read") from None
    return state


@dataclass(frozen=True)
class StoredStates(Mapping[Owner, State]):
    """Each is decoded when it is asked for: as bytes, they are quick to move."""

    encoded: dict[Owner, bytes]

    def __getitem__(self, owner: Owner) -> State:
        return decode(self.encoded[owner])

    def __iter__(self) -> Iterator[Owner]:
        return iter(self.encoded)

    def __len__(self) -> int:
        return len(self.encoded)

    def take(self, owner: Owner) -> State:
        """Remove it; empty if there is none."""
        return decode(self.encoded.pop(owner)) if owner in self.encoded else {}


def state_parcel(states: Mapping[Owner, State]) -> Parcel:
    rows = [StateRow(*owner, encode(state)) for owner, state in states.items() if state]
    return STATE.parcel(batch_of_rows(StateRow, rows))
