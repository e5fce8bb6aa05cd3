"""One home's panels and inverter.

The model differs from the `physical` baseline's on purpose, so that no method is handed the answer.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.studies.simulation.sky import RegionWeather

_GROUND_ALBEDO = 0.2


@dataclass(frozen=True)
class Obstacle:
    """A tree or a neighbour's roof. Angles are in radians."""

    bearing: float
    height: float
    width: float
    opacity: float

    def shade(self, sky: RegionWeather) -> Floats:
        """The share of direct light that it stops."""
        level, edge = np.cos(self.height), np.cos(self.width)
        towards = [level * np.sin(self.bearing), level * np.cos(self.bearing), np.sin(self.height)]
        depth = np.clip(2 * (np.array(towards) @ sky.sun - edge) / (1 - edge), 0, 1)
        return np.asarray(self.opacity * depth)


@dataclass(frozen=True)
class Roof:
    """Angles are in radians, and bearings clockwise from north."""

    obstacle: Obstacle | None
    tilt: float
    faces: list[tuple[float, float]]  # each one's share of the panels, and its bearing

    @classmethod
    def draw(cls, random: np.random.Generator, latitude: float) -> "Roof":
        equator, obstacle = equator_from(latitude), None
        if random.random() < 0.35:
            obstacle = Obstacle(
                bearing=equator + random.uniform(-1.8, 1.8),
                height=np.radians(random.uniform(5, 25)),
                width=np.radians(random.uniform(15, 35)),
                opacity=random.uniform(0.4, 0.9),
            )
        tilt = np.radians(np.clip(random.normal(25, 8), 5, 45))
        return cls(obstacle, tilt, [(share, equator + turn) for share, turn in _faces(random)])


def equator_from(latitude: float) -> float:
    return np.pi if latitude >= 0 else 0.0


def pv_per_kw(
    random: np.random.Generator,
    sky: RegionWeather,
    place_km: Floats,
    latitude: float,
    leaf_shade: Floats | float = 0.0,
) -> Floats:
    """AC kW per kW of DC nameplate, in every slot. The roof is the first thing drawn."""
    roof = Roof.draw(random, latitude)
    beam, ghi = sky.light_at(place_km)
    diffuse, tilt = ghi - beam * sky.sun[2], roof.tilt
    beam = beam * (1 - leaf_shade) * (1 - roof.obstacle.shade(sky) if roof.obstacle else 1)
    light = diffuse * (1 + np.cos(tilt)) / 2 + _GROUND_ALBEDO * ghi * (1 - np.cos(tilt)) / 2
    for share, facing in roof.faces:
        normal = [np.sin(tilt) * np.sin(facing), np.sin(tilt) * np.cos(facing), np.cos(tilt)]
        # Glass reflects more of the light that grazes it.
        light += share * beam * np.maximum(1.05 * (np.array(normal) @ sky.sun) - 0.05, 0)
    cell_c = sky.air_c[sky.lit] + light * 0.04 / (1 + 0.1 * sky.wind_m_s[sky.lit])
    warmth = 1 - random.uniform(0.003, 0.0045) * (cell_c - 25)
    flicker = 1 + 0.015 * random.standard_normal(len(light))
    ac = light / 1000 * warmth * flicker * random.uniform(0.8, 0.94) - 0.004
    power = np.zeros(len(sky.air_c))
    power[sky.lit] = np.clip(ac, 0, 1 / random.uniform(1.05, 1.45))
    return power


def _faces(random: np.random.Generator) -> list[tuple[float, float]]:
    """Each face's share of the panels, and its turn from the equator."""
    style, turn = random.random(), np.radians(random.normal(0, 25))
    if style < 0.7:
        return [(1.0, turn)]
    if style < 0.88:
        return [(1.0, turn / 2 + random.choice([-1.3, 1.3]))]
    share = random.uniform(0.35, 0.65)
    return [(share, turn - np.pi / 2), (1 - share, turn + np.pi / 2)]
