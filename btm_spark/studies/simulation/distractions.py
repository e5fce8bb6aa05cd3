"""What changes a home's net demand as a failure or an expansion would, and is neither."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit

from btm_spark.core.arrays import Floats
from btm_spark.studies.simulation.rooftop import Obstacle, equator_from
from btm_spark.studies.simulation.sky import RegionWeather, region_weather, summer
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

KINDS = ("holiday", "new_car", "tree")
_HOLIDAY_DAYS = (14, 43)
_WHEN = (0.15, 0.85)  # the part of the period in which a holiday or a car begins
_LEAFING = 10.0  # on the seasons' scale of −1 to 1, which makes it about three weeks
_BARE = 0.25  # of a tree's shade, from its branches alone
_SNOW_LIES_DAYS = (1, 4)  # on every roof
_SLIDES_OFF_DAYS = (0.0, 5.0)  # after that, roof by roof
_THROUGH_SNOW = 0.02
_SNOWFALLS_APART_DAYS = 14


@dataclass(frozen=True)
class Distraction:
    kind: str = ""
    days: range = range(0)
    tree: Obstacle | None = None


def distraction_of(utility: Utility, meter: int) -> Distraction:
    if not utility.distraction_share:
        return Distraction()
    random = random_stream(utility, Stream.DISTRACTIONS, meter)
    if random.random() >= utility.distraction_share:
        return Distraction()
    kind, day = KINDS[random.integers(len(KINDS))], int(utility.days * random.uniform(*_WHEN))
    if kind == "holiday":
        return Distraction(
            kind, range(day, min(day + int(random.integers(*_HOLIDAY_DAYS)), utility.days))
        )
    if kind == "new_car":
        return Distraction(kind, range(day, utility.days))
    tree = Obstacle(
        bearing=equator_from(utility.latitude) + random.uniform(-1.5, 1.5),
        height=np.radians(random.uniform(20, 45)),
        width=np.radians(random.uniform(20, 35)),
        opacity=random.uniform(0.5, 0.9),
    )
    return Distraction(kind, range(utility.days), tree)


def leaf_shade(utility: Utility, distraction: Distraction, sky: RegionWeather) -> Floats | float:
    """The share of direct light that a tree stops, more when it is in leaf."""
    if distraction.tree is None:
        return 0.0
    in_leaf = expit(_LEAFING * summer(utility.clock, utility.latitude)[sky.lit])
    return np.asarray(distraction.tree.shade(sky) * (_BARE + (1 - _BARE) * in_leaf))


def through_snow(utility: Utility, meter: int) -> Floats:
    """The share of light that reaches the panels, in every slot."""
    clock, random = utility.clock, random_stream(utility, Stream.SNOW, meter)
    share, days = np.ones(clock.size), np.arange(clock.size) / clock.slots_per_day
    for fall in snowfalls(utility):
        bare = fall.stop + random.uniform(*_SLIDES_OFF_DAYS)
        share[(days >= fall.start) & (days < bare)] = _THROUGH_SNOW
    return share


@lru_cache(maxsize=1)
def snowfalls(utility: Utility) -> list[range]:
    """The days on which every roof is covered. Snow falls on the coldest days, however mild."""
    if not utility.snowfalls:
        return []
    random, falls = random_stream(utility, Stream.SNOWFALLS), list[range]()
    air_c = region_weather(utility, 0).air_c.reshape(utility.days, -1).mean(axis=1)
    for day in np.argsort(air_c).tolist():
        if all(abs(day - fall.start) >= _SNOWFALLS_APART_DAYS for fall in falls):
            falls.append(range(day, day + int(random.integers(*_SNOW_LIES_DAYS))))
    return falls[: utility.snowfalls]
