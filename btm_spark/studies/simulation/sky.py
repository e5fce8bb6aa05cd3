"""Weather: fronts that all regions share, each region's own hours, and local patches of cloud."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.solar import WEATHER_COLUMNS, sun_position
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

_WAVES = 16
_CLOUD_KM = 4.0
_STATION_KM = np.array([7.5, 7.5])


@dataclass(frozen=True)
class RegionWeather:
    """One region's weather. The fields after `lit` cover only those slots, when the sun is up."""

    air_c: Floats
    felt_c: Floats  # the air, as a building with thermal mass feels it
    wind_m_s: Floats
    lit: Ints
    sun: Floats  # unit vectors towards it: east, north, up
    clear_beam_w_m2: Floats
    clear_ghi_w_m2: Floats
    openness: Floats  # far below zero is overcast, far above is clear
    wave_per_km: Floats
    wave_heights: Floats

    def light_at(self, place_km: Floats) -> tuple[Floats, Floats]:
        """Direct normal and global horizontal irradiance, in W/m².

        Local cloud is a sum of plane waves whose heights drift, so neighbours see the same cloud.
        It matters on broken days only: clear and overcast skies saturate the logistic curve.
        """
        phase = self.wave_per_km @ place_km
        local = np.concatenate([np.cos(phase), np.sin(phase)]) @ self.wave_heights
        openness = self.openness + 0.4 * local
        sunshine = expit(3.0 * openness)
        through_cloud = 0.08 + 0.45 * expit(openness + 0.7)
        ghi = self.clear_ghi_w_m2 * (sunshine + (1 - sunshine) * through_cloud)
        return self.clear_beam_w_m2 * sunshine, ghi


def drift(random: np.random.Generator, size: int, memory_steps: float) -> Floats:
    """A stationary first-order autoregression with unit variance."""
    keep = np.exp(-1 / memory_steps)
    shocks = random.standard_normal(size)
    shocks[1:] *= np.sqrt(1 - keep**2)
    return np.asarray(lfilter([1.0], [1.0, -keep], shocks))


@lru_cache(maxsize=2)
def region_weather(utility: Utility, region: int) -> RegionWeather:
    clock = utility.clock
    shared = random_stream(utility, Stream.WEATHER)
    own = random_stream(utility, Stream.REGION, region)

    def wander(random: np.random.Generator, hours: float) -> Floats:
        return drift(random, clock.size, hours / clock.interval_hours)

    season = summer(clock, utility.latitude)
    front = wander(shared, 30)
    openness = 0.5 + 0.2 * season + 0.85 * front + 0.35 * wander(shared, 3) + 0.25 * wander(own, 3)
    spell_c = 3.0 * wander(shared, 100) + 0.6 * wander(own, 12)
    air_c = _air_c(utility, season, _lagged(front, 6, clock)) + _lagged(spell_c, 3, clock)
    lit, sun = _daylight(utility)
    # Meinel's clear sky, with haze that comes and goes.
    haze = 0.72 + 0.015 * wander(shared, 48)[lit]
    beam = 1353 * haze ** ((1 / (sun[2] + 0.025)) ** 0.678)
    return RegionWeather(
        air_c=air_c,
        felt_c=_lagged(air_c, 2.5, clock),
        wind_m_s=2.8 * np.exp(0.45 * wander(shared, 10)),
        lit=lit,
        sun=sun,
        clear_beam_w_m2=beam,
        clear_ghi_w_m2=beam * sun[2] + 105 * np.sqrt(sun[2]),
        openness=openness[lit],
        wave_per_km=own.normal(0, 1 / _CLOUD_KM, (_WAVES, 2)),
        wave_heights=np.array([wander(own, 0.7)[lit] for _ in range(2 * _WAVES)]) / _WAVES**0.5,
    )


def weather_table(utility: Utility) -> pd.DataFrame:
    """What one weather station records, in the middle of the first region."""
    sky = region_weather(utility, 0)
    ghi = np.zeros(utility.clock.size)
    ghi[sky.lit] = sky.light_at(_STATION_KM)[1]
    columns = (utility.clock.timestamps, ghi.round(1), sky.air_c.round(1), sky.wind_m_s.round(1))
    return pd.DataFrame(dict(zip(WEATHER_COLUMNS, columns, strict=True)))


def _daylight(utility: Utility) -> tuple[Ints, Floats]:
    middles = utility.clock.epoch_seconds + utility.interval_minutes * 30
    zenith, azimuth = np.radians(sun_position(middles, utility.latitude, utility.longitude))
    lit = np.flatnonzero(zenith < np.pi / 2)
    level = np.sin(zenith)
    sun = np.array([level * np.sin(azimuth), level * np.cos(azimuth), np.cos(zenith)])
    return lit, np.ascontiguousarray(sun[:, lit])


def summer(clock: Clock, latitude: float) -> Floats:
    """1 at the height of summer, -1 in the depth of winter."""
    years_from_july = (clock.epoch_seconds / 86_400 - 200) / 365.2425
    return np.cos(2 * np.pi * years_from_july) * (1 if latitude >= 0 else -1)


def _air_c(utility: Utility, season: Floats, front: Floats) -> Floats:
    from_equator = abs(utility.latitude)
    seasonal = 27 - 0.0075 * from_equator**2 + min(0.27 * from_equator, 11) * season
    solar_hour = utility.clock.epoch_seconds / 3600 + utility.longitude / 15
    return seasonal + (3 + 4 * expit(2 * front)) * np.cos(2 * np.pi * (solar_hour - 14.5) / 24)


def _lagged(series: Floats, hours: float, clock: Clock) -> Floats:
    keep = np.exp(-clock.interval_hours / hours)
    return np.asarray(lfilter([1 - keep], [1.0, -keep], series - series[0]) + series[0])
