"""One home's own demand: a base load, a routine, appliances, heating, cooling and maybe a car."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.studies.simulation.distractions import Distraction
from btm_spark.studies.simulation.sky import RegionWeather, drift

_AWAY = 0.05  # of the usual activity
# How busy a working day's morning, daytime and evening are.
_ROUTINES = (
    (0.7, 0.08, 1.0),  # out at work
    (1.2, 0.20, 0.6),  # early risers
    (0.2, 0.15, 1.3),  # evening people
    (0.6, 0.75, 0.8),  # at home
)


@dataclass(frozen=True)
class _SlotTimes:
    hours: Floats  # the middle of each slot of a day
    routine_slot: (
        Ints  # each slot's place in a working day followed by a day off, by the wall clock
    )
    day: Ints


@lru_cache(maxsize=1)
def _calendar(clock: Clock) -> _SlotTimes:
    weekend = np.asarray(clock.timestamps.tz_convert(clock.timezone).day_of_week >= 5)
    return _SlotTimes(
        hours=(np.arange(clock.slots_per_day) + 0.5) * clock.interval_hours,
        routine_slot=clock.wall_slot + weekend * clock.slots_per_day,
        day=np.arange(clock.size, dtype=np.int64) // clock.slots_per_day,
    )


def demand_kw(
    random: np.random.Generator, clock: Clock, sky: RegionWeather, distraction: Distraction
) -> Floats:
    calendar = _calendar(clock)
    size = random.lognormal(0, 0.35)
    at_home = _days_at_home(random, clock.days)
    if distraction.kind == "holiday":
        at_home[distraction.days] = _AWAY
    busy_days = at_home * np.exp(0.2 * drift(random, clock.days, 3))
    activity = _routine(random, calendar.hours)[calendar.routine_slot] * busy_days[calendar.day]
    mood = np.exp(0.4 * drift(random, clock.size, 1.5 / clock.interval_hours))
    # A fridge cycles, and runs longer in warm weather.
    base = random.lognormal(np.log(0.16), 0.45) * (0.65 + 0.4 * random.random(clock.size))
    demand = base * (1 + 0.008 * sky.felt_c) + 0.45 * size * activity * mood
    demand += _appliances(random, clock, activity, runs_a_day=3.5 * size)
    demand += size * _climate(random, sky, activity) * np.sqrt(mood) * at_home[calendar.day]
    if random.random() < 0.07:
        demand += _car(random, clock, at_home)
    if distraction.kind == "new_car":
        demand += _car(random, clock, at_home * (np.arange(clock.days) >= distraction.days.start))
    return np.asarray(demand)


def _routine(random: np.random.Generator, hours: Floats) -> Floats:
    """Activity through a working day, then through a day off."""
    levels = np.array(_ROUTINES[random.integers(len(_ROUTINES))]) * random.lognormal(0, 0.25, 3)
    morning, daytime, evening = levels
    rise, dine = random.normal(7.0, 0.8), random.normal(19.3, 1.1)

    def around(hour: float, width: float) -> Floats:
        return np.exp(-0.5 * (((hours - hour + 12) % 24 - 12) / width) ** 2)

    nights = 0.03 + evening * around(dine, random.uniform(1.5, 2.5))
    working = morning * around(rise, 1.0) + daytime * around(13, 3.2)
    day_off = morning * around(rise + 1.6, 1.4) + (0.4 + 0.5 * daytime) * around(13.5, 3.2)
    return np.concatenate([nights + working, nights + day_off])


def _days_at_home(random: np.random.Generator, days: int) -> Floats:
    at_home = np.ones(days)
    for first in random.integers(0, days, random.poisson(days / 150)):
        at_home[first : first + random.integers(2, 12)] = _AWAY
    return at_home


def _appliances(
    random: np.random.Generator, clock: Clock, activity: Floats, runs_a_day: float
) -> Floats:
    """Kettles, ovens and dryers, switched on when people are about."""
    runs = random.poisson(runs_a_day * clock.days)
    cumulative = activity.cumsum()
    slots = np.searchsorted(cumulative, np.sort(random.random(runs)) * cumulative[-1])
    hours = np.minimum(random.lognormal(np.log(0.3), 0.9, runs), 3)
    return _bursts(clock, slots + random.random(runs), hours, random.uniform(0.8, 3.2, runs))


def _climate(random: np.random.Generator, sky: RegionWeather, activity: Floats) -> Floats:
    # Most homes burn gas, and need only a fan to move the heat.
    heating_kw_per_c = random.uniform(0.04, 0.13) if random.random() < 0.3 else 0.008
    cooling_kw_per_c = random.uniform(0.08, 0.25) if random.random() < 0.7 else 0.01
    heating = heating_kw_per_c * np.maximum(random.normal(14, 1.5) - sky.felt_c, 0)
    cooling = cooling_kw_per_c * np.maximum(sky.felt_c - random.normal(22.5, 1.5), 0)
    setback = random.uniform(0, 0.7)
    return (heating + cooling) * (1 - setback + setback * np.minimum(2 * activity, 1))


def _car(random: np.random.Generator, clock: Clock, at_home: Floats) -> Floats:
    """Charging on some days: on coming home, on a night timer, or around midday."""
    days = np.flatnonzero(random.random(clock.days) < random.uniform(0.25, 0.7) * at_home)
    usual_hour, spread = ((18.5, 1.5), (18.5, 1.5), (23.0, 0.1), (11.0, 1.5))[random.integers(4)]
    midnight = days * clock.slots_per_day
    daylight_saving = clock.wall_slot[midnight]
    plugged_in = random.normal(usual_hour, spread, len(days)) / clock.interval_hours
    charger_kw = np.full(len(days), random.choice([3.6, 7.2]))
    hours = random.uniform(5, 25, len(days)) / charger_kw
    return _bursts(clock, midnight - daylight_saving + plugged_in, hours, charger_kw)


def _bursts(clock: Clock, start_slots: Floats, hours: Floats, kw: Floats) -> Floats:
    """Mean power in each slot of loads that start and stop anywhere within a slot."""
    edges = np.concatenate([start_slots, start_slots + hours / clock.interval_hours])
    slot, part = np.divmod(np.clip(edges, 0, clock.size), 1)
    whole, step = slot.astype(np.int64), np.concatenate([kw, -kw])
    changes = np.bincount(whole, step * (1 - part), clock.size + 2)
    changes += np.bincount(whole + 1, step * part, clock.size + 2)
    return np.asarray(changes[: clock.size].cumsum(), dtype=float)
