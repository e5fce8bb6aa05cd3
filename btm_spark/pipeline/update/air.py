"""The air's temperature over a whole run. It is stored, so an update needs only the new days'."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from btm_spark.core.clock import Clock
from btm_spark.core.state import ANY, stored
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.planning.air import TEMPERATURE, Air
from btm_spark.store.states import REGION, Owner, States, decode

# No region has this id, since ids are trimmed.
_OWNER = Owner(REGION, " air")
_STORED = Tag[Air]("stored air")


def air_on(clock: Clock, weather: pd.DataFrame | None, before: Air | None) -> Air:
    """From today's `weather` where it has a temperature, and otherwise as it was `before`."""
    celsius = before.on(clock) if before else np.full(clock.size, np.nan)
    if weather is not None and TEMPERATURE in weather:
        given = Air.of(weather, clock).celsius
        celsius = np.where(np.isnan(given), celsius, given)
    return Air(clock.first_day, celsius)


def air_states(air: Air) -> States:
    if np.isnan(air.celsius).all():
        return {}
    return {_OWNER: {"first_day": np.asarray(air.first_day), "celsius": air.celsius}}


def stored_air(states: Parcels) -> Air | None:
    return next(iter(_STORED.collect(states.each(_picked))), None)


def _picked(parcel: Parcel) -> Iterator[Parcel]:
    rows = parcel.value
    own = pc.and_(pc.equal(rows["scope"], _OWNER.scope), pc.equal(rows["id"], _OWNER.id))
    for state in map(decode, rows["arrays"].filter(own).to_pylist()):
        first_day = int(stored(state, "first_day", ()))
        yield _STORED.parcel(Air(first_day, stored(state, "celsius", (ANY,))))
