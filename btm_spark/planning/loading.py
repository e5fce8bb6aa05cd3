"""What a transformer has carried: its peaks, and its wear under a rating."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from btm_spark.config.settings import Config
from btm_spark.core.arrays import Floats
from btm_spark.planning.ageing import Rises, ageing_hours
from btm_spark.planning.flows import Flows

# Below this share of its peak, the shape of the sun is mostly noise.
_LEAST_SUN = 0.05


class Peaks(NamedTuple):
    """In kW, whatever the rating. The order of the fields is that of the stored array."""

    forward: float = -np.inf
    reverse: float = -np.inf
    fully_read: float = -np.inf  # in either direction, while every meter reported
    use: float = -np.inf
    use_low: float = -np.inf
    use_high: float = -np.inf
    net_hours: float = 0.0  # in which net demand is known
    use_hours: float = 0.0

    def extended(self, flows: Flows) -> "Peaks":
        net, hours = flows.net, flows.clock.interval_hours
        fully_read = np.where(flows.coverage == 1, np.abs(net), np.nan)
        series = (net, -net, fully_read, flows.use, flows.use_low, flows.use_high)
        peaks = (np.fmax.reduce(kw, initial=peak) for kw, peak in zip(series, self, strict=False))
        return Peaks(*peaks)._replace(
            net_hours=self.net_hours + hours * np.count_nonzero(~np.isnan(net)),
            use_hours=self.use_hours + hours * np.count_nonzero(~np.isnan(flows.use)),
        )


@dataclass(frozen=True)
class Duty:
    """What a transformer is judged under. Series are on the clock of its flows, NaN where unknown."""

    kva: float
    config: Config
    sun: Floats  # the local PV's shape, at any scale near 1
    ambient_c: Floats

    @property
    def limit_kw(self) -> float:
        return self.kva * self.config.power_factor


def basis(kva: float, config: Config) -> Floats:
    """The numbers that `Wear` depends on. Under others it has to be counted again."""
    design = config.transformers
    rises = design.ambient_c, design.top_oil_rise_c, design.hot_spot_rise_c, design.loss_ratio
    lags = design.oil_lag_hours, design.winding_lag_minutes
    return np.array([kva, config.power_factor, *rises, *lags], dtype=np.float64)


class Wear(NamedTuple):
    """Under one `basis`. The order of the fields is that of the stored array."""

    over_hours: float = 0.0  # in either direction
    use_over_hours: float = 0.0
    ageing_hours: float = 0.0
    oil_rise: float = np.nan
    winding_rise: float = np.nan
    ambient_hours: float = 0.0  # of those with a net demand, the ones with a measured temperature
    room: float = np.inf  # the least multiple of the sun's shape that brings it to the rating
    peak_sun: float = 0.0
    sun_hours: float = 0.0  # of those with a net demand, the ones with a known sun

    def extended(self, flows: Flows, duty: Duty) -> "Wear":
        net, hours, limit = flows.net, flows.clock.interval_hours, duty.limit_kw
        design, is_read = duty.config.transformers, ~np.isnan(net)
        has_ambient = ~np.isnan(duty.ambient_c)
        aged, rises = ageing_hours(
            net / limit,
            np.where(has_ambient, duty.ambient_c, design.ambient_c),
            hours,
            design,
            Rises(self.oil_rise, self.winding_rise),
        )
        sun = np.where(is_read, duty.sun, np.nan)
        sunny = sun > _LEAST_SUN
        return Wear(
            self.over_hours + hours * np.count_nonzero(np.abs(net) > limit),
            self.use_over_hours + hours * np.count_nonzero(flows.use > limit),
            self.ageing_hours + aged,
            *rises,
            self.ambient_hours + hours * np.count_nonzero(is_read & has_ambient),
            np.min((limit + net[sunny]) / sun[sunny], initial=self.room),
            np.fmax.reduce(sun, initial=self.peak_sun),
            self.sun_hours + hours * np.count_nonzero(~np.isnan(sun)),
        )
