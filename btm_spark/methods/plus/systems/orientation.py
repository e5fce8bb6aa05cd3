"""A roof's tilt, azimuth and DC size: the clear-sky model that its PV follows best on clear hours."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from btm_spark.core.arrays import TINY, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.methods.plus.events.history import SystemHistory
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import RoofFacts

_TUNE = TUNING.systems
# The roofs tried, in degrees. A turn is from the equator, clockwise.
_TILTS, _TURNS = (
    each.ravel() for each in np.meshgrid([5.0, 15, 22, 29, 36, 48], np.arange(-120.0, 121, 15))
)
_USUAL = int(np.argmin(np.hypot(_TILTS - _TUNE.usual_tilt, _TURNS)))

_SLOTS_AT_ONCE = 2000  # pvlib holds some twenty arrays of slots by roofs


@dataclass(frozen=True)
class ClearHours:
    """The slots in which the sky is clear, and what each roof that is tried would give."""

    latitude: float
    slots: Ints
    days: Ints  # each one's
    models: Floats  # (slots, roofs), AC kW per kW of DC
    squares: Floats  # (days, roofs), their sums by day
    slot_hours: float

    def roof(self, potential: Floats, history: SystemHistory, memory: Memory) -> RoofFacts:
        """Eq. S7, from PV before curtailment. Unknown until there are enough clear hours."""
        kw = np.nan_to_num(potential).take(self.slots)
        own = np.column_stack([kw**2, np.ones(len(kw))])
        own_squares, count = history.total_by("own", lambda days: days[:, self.days] @ own, memory)
        products = history.total_by(
            "products", lambda days: (days[:, self.days] * kw) @ self.models, memory
        )
        squares = history.total("squares", self.squares, memory)
        if count * self.slot_hours < _TUNE.least_hours or own_squares < TINY:
            return RoofFacts()
        misfit = np.maximum(own_squares - products**2 / squares, 0) + TINY
        prior = ((_TILTS - _TUNE.usual_tilt) / _TUNE.tilt_spread) ** 2
        prior += (_TURNS / _TUNE.turn_spread) ** 2
        odds = np.exp(-(_TUNE.readings * np.log(misfit / misfit.min()) + prior) / 2)
        odds /= odds.sum()
        return RoofFacts(
            dc_capacity_kw=float(odds @ (products / squares)),
            tilt_degrees=float(odds @ _TILTS),
            azimuth_degrees=float((_equator(self.latitude) + odds @ _TURNS) % 360),
        )


def clear_hours(light: Daylight, location: tuple[float, float]) -> ClearHours:
    clock = light.clock
    lit, models = _models(clock, *location)
    clear = (light.clearness.take(lit) > _TUNE.clear) & light.known.take(lit)
    slots, models = lit[clear], models[clear].astype(np.float64)
    day = slots // clock.slots_per_day
    edges = np.searchsorted(day, np.arange(clock.days + 1))
    running = np.vstack([np.zeros(len(_TILTS)), np.cumsum(models**2, axis=0)])
    squares = np.diff(running[edges], axis=0)
    return ClearHours(location[0], slots, day, models, squares, clock.interval_hours)


def _equator(latitude: float) -> float:
    return 180.0 if latitude >= 0 else 0.0


@lru_cache(maxsize=1)
def _models(clock: Clock, latitude: float, longitude: float) -> tuple[Ints, Floats]:
    """The slots with a fair sun, and each roof's output in them."""
    from btm_spark.core.solar import clear_sky_pv_per_kw  # pvlib is slow to import

    middles = clock.epoch_seconds + clock.interval_minutes * 30
    place, azimuths = (latitude, longitude), _equator(latitude) + _TURNS
    usual = clear_sky_pv_per_kw(middles, *place, _TILTS[[_USUAL]], azimuths[[_USUAL]])
    lit = np.flatnonzero(usual[:, 0] > _TUNE.least_power)
    parts = np.array_split(middles[lit], 1 + len(lit) // _SLOTS_AT_ONCE)
    models = [clear_sky_pv_per_kw(some, *place, _TILTS, azimuths) for some in parts]
    return lit, np.concatenate(models, dtype=np.float32)
