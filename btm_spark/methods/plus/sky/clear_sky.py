"""The clear sky's output, from a series of the sun alone: it needs no location.

Arrays are (days, slots of the day), in the unit of that series.
"""

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, SMALL, Bools, Floats
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING

_TUNE, _SKY = TUNING.exports, TUNING.sky


def clear_day_level(sun: Floats, known: Bools, memory: Memory) -> Floats:
    """The c of eq. 4, for metered PV, which shows the shape of its own clear day."""
    powers = memory.mean("clear", sun**_SKY.clear_power, known, _SKY.clear_days)
    return _SKY.clear_gain * powers ** (1 / _SKY.clear_power)


def clear_sky(sun: Floats, known: Bools, memory: Memory, name: str = "clearest") -> Floats:
    """The c of eq. 31, for exports, which hide the low sun: an arc through the clearest days.

    The cosine of the sun's angle to any plane is linear in the sine and cosine of the hour angle;
    see Duffie and Beckman, Solar Engineering of Thermal Processes, section 1.6.
    """
    highest = memory.mean(name, sun, known * sun**_SKY.clear_power, _SKY.clear_days)
    share = highest / (highest.max(axis=1, keepdims=True) + NEAR_UNDERFLOW)
    weights = np.clip(share, *_TUNE.arc_sun) - _TUNE.arc_sun[0]
    slots = sun.shape[1]
    waves = _waves(np.arange(slots) / slots)
    gram = np.einsum("as,bs,ds->dab", waves, waves, weights) + SMALL * np.eye(len(waves))
    moments = (weights * highest ** (1 / _TUNE.air_power)) @ waves.T
    arc = np.linalg.solve(gram, moments[..., None])[..., 0]
    thirds = [_waves((np.arange(slots) + third / 3) / slots) for third in (-1, 0, 1)]
    clear = np.mean([np.maximum(arc @ each, 0) ** _TUNE.air_power for each in thirds], axis=0)
    return np.where(clear > _TUNE.arc_dark * clear.max(axis=1, keepdims=True), clear, 0)


def darkest(sun: Floats) -> Bools:
    """The slots that are dark, or darkest."""
    return sun <= np.quantile(sun, _SKY.least_night, axis=1, keepdims=True)


def _waves(turns: Floats) -> Floats:
    return np.array([np.ones(len(turns)), np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
