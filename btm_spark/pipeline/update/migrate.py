"""Bringing the states of an older format up to date. Its tables only lack some columns."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd

from btm_spark.core.service import ALWAYS
from btm_spark.core.state import ANY, State, nest, part, stack, stored
from btm_spark.engine.parcels import Parcel, Parcels
from btm_spark.store.record import Record
from btm_spark.store.states import READINGS, REGION, SECTION, Owner, decode, state_parcel

# Format 1's totals, in their order.
_NET, _PV, _HIDDEN_PV, _NATIVE, _TOTALS = 0, 1, 2, 3, 7

# What format 2 added to each hidden meter, as for one of which nothing is known. The shapes are
# written out, since they must stay format 2's whatever becomes of the method.
_EQUIPMENT_SHAPES = {
    (1,): "battery_odds limit_odds fitted",
    (2,): "doubt",
    (3,): "plateau",
    (2, 1): "set_point jitter exact_zero took_surplus mean_demand low unseen "
    "ladder_unit dark_level spread",
    (2, 2): "swing shown",
    (2, 4): "balance",
}
_EQUIPMENT_BY_SLOT = "level coupling dark_demand scheduled"
_SYSTEM = {
    "curves": np.zeros((46, 38), np.uint8),
    "curtailed": np.full(1, np.nan),  # the settled days' is unknown, so the whole period's is too
    **{name: np.zeros(3) for name in ("running", "peak", "seasons")},
    **{
        name: np.zeros((2, n)) for name, n in [("habit", 24), ("busy", 1), ("has", 3), ("sizes", 2)]
    },
    **{name: np.full(n, np.nan) for name, n in [("step", 3), ("standing", 4), ("change", 4)]},
    "daily": np.full((3, 46), np.nan, np.float32),
}


def stale_groups(record: Record) -> frozenset[Owner] | None:
    """Those whose planning figures must be counted. Format 1 stored none, so None, for all."""
    return frozenset() if record["format_version"] > 1 else None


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
        elif owner.scope == REGION:
            state = nest(sky=current_sky(part(state, "sky")), sample=part(state, "sample"))
        elif owner.scope == SECTION:
            state = current_section(state)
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


def current_section(state: State) -> State:
    """Adds each hidden meter's equipment, and its entry in the register."""
    if "meter.id" not in state:
        return state
    ids = stored(state, "meter.id", (ANY,)).tolist()
    slots = stored(state, "meter.habit", (len(ids), 2, ANY)).shape[2]
    equipment = {
        f"meter.equipment.{name}": np.zeros((len(ids), *shape))
        for shape, names in [*_EQUIPMENT_SHAPES.items(), ((2, slots), _EQUIPMENT_BY_SLOT)]
        for name in names.split()
    }
    return state | equipment | nest(system=stack(dict.fromkeys(ids, _SYSTEM)))


def current_sky(state: State) -> State:
    """Format 1's default method held either metered systems or exporters, and now holds both."""
    if "from_exports" not in state:  # a published method's, or none
        return state and state | {"silent_slots": np.array(0)}
    memory, ids = part(state, "memory"), stored(state, "id", (ANY,))

    def sums(name: str) -> np.ndarray:
        return stored(memory, name, (2, ANY))

    shared = {n: sums(n) for n in ("reported", "ever", "usual", "clear", "systems", "passing")}
    systems: dict[str, State] = {}
    exporters: dict[str, State] = {}
    if stored(state, "from_exports", (1,))[0]:
        exporting, width = sums("exporting"), np.ones(1)
        peaks = stored(memory, "peaks_kw", ids.shape)
        for row in np.flatnonzero(peaks > 0):
            exporters[ids[row]] = {"floor": sums(f"floor{row}"), "peak_kw": peaks[[row]]}
    else:
        exporting, width = np.zeros(shared["usual"].shape), stored(state, "width", (1,))
        rows = np.flatnonzero(stored(state, "used", ids.shape))
        for place, row in enumerate(rows):
            systems[ids[row]] = {
                "exemplar": stored(state, "labels", rows.shape)[[place]].astype(np.float64),
                "scales_kw": stored(memory, "scales_kw", (len(ids), ANY))[row],
                **{n: stored(memory, n, (2, len(ids)))[:, [row]] for n in ("yield", "witness")},
                **{n: sums(f"{n}{place}") for n in ("own", "rest", "system")},
            }
    return nest(
        shared=shared | {"gain": np.zeros((2, 2)), "width": width},
        system=stack(systems),
        exports=nest(shared={"exporting": exporting}, meter=stack(exporters)),
        limits=stack({}),
    )
