"""What one meter records. It depends on the options and the meter's number alone."""

from typing import NamedTuple

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.studies.simulation.household import demand_kw
from btm_spark.studies.simulation.network import Network
from btm_spark.studies.simulation.rooftop import battery_kw, pv_per_kw
from btm_spark.studies.simulation.sky import region_weather
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

_OUTAGE_DAYS = (1.0, 5.0)


class Recorded(NamedTuple):
    """Energy in every slot, to the Wh, and the slots whose readings reached the utility."""

    net_kwh: Floats
    generation_kwh: Floats
    reported: Ints


def record(utility: Utility, network: Network, meter: int) -> Recorded:
    sky = region_weather(utility, int(network.region[meter]))
    load = demand_kw(random_stream(utility, Stream.DEMAND, meter), utility.clock, sky)
    generation = np.zeros(len(load))
    if network.capacity_kw[meter] > 0:
        panels = random_stream(utility, Stream.PANELS, meter)
        per_kw = pv_per_kw(panels, sky, network.place_km[meter], utility.latitude)
        generation = network.capacity_kw[meter] * per_kw
        generation[: network.change_slot[meter]] *= network.before[meter]
        generation[network.change_slot[meter] :] *= network.after[meter]
        load, generation = _control(utility, meter, network.capacity_kw[meter], load, generation)
    load_wh, generation_wh = (
        np.rint(kw * (utility.interval_minutes / 0.06)) for kw in (load, generation)
    )
    return Recorded(
        (load_wh - generation_wh) / 1000, generation_wh / 1000, _reported(utility, meter)
    )


def _control(
    utility: Utility, meter: int, capacity_kw: float, load: Floats, generation: Floats
) -> tuple[Floats, Floats]:
    """A battery counts as load. An export limit curtails the PV that is left over."""
    random = random_stream(utility, Stream.CONTROLS, meter)
    battery_draw, limit_draw = random.random(2)
    size_kwh, limit_kw = random.uniform(5, 14), capacity_kw * random.uniform(0, 0.6)
    if battery_draw < utility.battery_share:
        hours = utility.clock.interval_hours
        load = load + battery_kw(generation - load, size_kwh, 0.4 * size_kwh, hours)
    if limit_draw < utility.export_limit_share:
        generation = np.minimum(generation, np.maximum(load + limit_kw, 0))
    return load, generation


def _reported(utility: Utility, meter: int) -> Ints:
    """Half of what is lost is single readings, and half is outages of days."""
    clock = utility.clock
    random = random_stream(utility, Stream.GAPS, meter)
    arrived = np.ones(clock.size, dtype=bool)
    arrived[random.integers(0, clock.size, random.poisson(clock.size * utility.gap_rate / 2))] = (
        False
    )
    outages = random.poisson(clock.days * utility.gap_rate / 2 / np.mean(_OUTAGE_DAYS))
    for first in random.integers(0, clock.size, outages):
        arrived[first : first + int(random.uniform(*_OUTAGE_DAYS) * clock.slots_per_day)] = False
    return np.flatnonzero(arrived)
