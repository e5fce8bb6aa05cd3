"""The clear sky's output, from a series of the sun alone: it needs no location."""

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.methods.plus.guards import NEAR_UNDERFLOW, SMALL
from btm_spark.methods.plus.memory import Memory

# Days count by their sun to this power, so that the mean is that of the clearest.
_CLEAR_POWER, _CLEAR_DAYS = 4, 10.0
# The arc is fitted to the hours above this share of the day's highest, which count in full from
# the second. Nearer to dawn and dusk, a quiet home cannot be told from a little sun.
_LOW_SUN, _FULL_SUN = 0.2, 0.3
_AIR_POWER = 1.15  # the air dims a low sun, which rounds the arc's feet
_DARK = 0.005  # of the day's highest
_LEAST_NIGHT = 0.15  # of a day: under the midnight sun, the darkest hours stand in for the night


def clear_sky(sun: Floats, known: Floats, memory: Memory, name: str = "clearest") -> Floats:
    """The c of eq. 31 in the unit of `sun`. Arrays are (days, slots of the day).

    The cosine of the sun's angle to any plane is linear in the sine and cosine of the hour angle;
    see Duffie and Beckman, Solar Engineering of Thermal Processes, section 1.6.
    """
    highest = memory.mean(name, sun, known * sun**_CLEAR_POWER, _CLEAR_DAYS)
    share = highest / (highest.max(axis=1, keepdims=True) + NEAR_UNDERFLOW)
    weights = np.clip(share, _LOW_SUN, _FULL_SUN) - _LOW_SUN
    slots = sun.shape[1]
    waves = _waves(np.arange(slots) / slots)
    gram = np.einsum("as,bs,ds->dab", waves, waves, weights) + SMALL * np.eye(len(waves))
    moments = (weights * highest ** (1 / _AIR_POWER)) @ waves.T
    arc = np.linalg.solve(gram, moments[..., None])[..., 0]
    thirds = [_waves((np.arange(slots) + third / 3) / slots) for third in (-1, 0, 1)]
    clear = np.mean([np.maximum(arc @ each, 0) ** _AIR_POWER for each in thirds], axis=0)
    return np.where(clear > _DARK * clear.max(axis=1, keepdims=True), clear, 0)


def night_of(sun: Floats, memory: Memory) -> Bools:
    """The slots that are dark, or darkest. `sun` is NaN where it is unknown."""
    clear = clear_sky(np.nan_to_num(sun), np.isfinite(sun).astype(np.float64), memory, "night")
    return clear <= np.quantile(clear, _LEAST_NIGHT, axis=1, keepdims=True)


def _waves(turns: Floats) -> Floats:
    return np.array([np.ones(len(turns)), np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
