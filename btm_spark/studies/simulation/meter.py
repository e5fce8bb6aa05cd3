"""What one home's meter records, and the truth. Both depend on the options and its number alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.studies.simulation.distractions import distraction_of, leaf_shade, through_snow
from btm_spark.studies.simulation.equipment import equipment_of, equipped
from btm_spark.studies.simulation.faults import fault_of, with_fault
from btm_spark.studies.simulation.happenings import Happening, happening_of
from btm_spark.studies.simulation.household import demand_kw
from btm_spark.studies.simulation.network import METERED_PV, Network, meter_id
from btm_spark.studies.simulation.rooftop import pv_per_kw
from btm_spark.studies.simulation.sky import region_weather
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

_OUTAGE_DAYS = (1.0, 5.0)
_FLOWS = ["battery", "unrecorded_export"]


class ChannelRecord(NamedTuple):
    table: str  # readings, truth or flows
    meter_id: str
    channel: str
    kwh: Floats  # in every slot, to the Wh
    present: Bools  # the slots that have a row


def record(utility: Utility, network: Network, meter: int) -> Iterator[ChannelRecord]:
    happening = happening_of(utility, network, meter)
    wh = _energies(utility, network, meter, happening)
    slots, metered = np.arange(utility.clock.size), network.kind[meter] == METERED_PV
    always, arrived = np.ones(len(slots), bool), _arrived(utility, meter)
    true = [("flows", name, wh[name]) for name in _FLOWS if name in wh]
    if network.has_hidden_pv(meter):
        true.append(("truth", "generation", wh["generation"]))
    elif happening.kind == "pv_first_metered":
        true.append(("truth", "generation", wh["generation"] * (slots < happening.slot)))
    owners = [(meter_id(meter), always, always)]
    if (fault := fault_of(utility, network, meter)).kind:
        wh["net"] = with_fault(utility, meter, fault, wh["net"])
    if happening.new_meter_id and happening.end_slot:
        # Until the new meter reports, the home's truth stays with the old one.
        new = slots >= happening.end_slot
        owners = [
            (meter_id(meter), slots < happening.slot, ~new),
            (happening.new_meter_id, new, new),
        ]
    for name, reads, serves in owners:
        for channel in ["net", "generation"] if metered else ["net"]:
            sent, present = _as_sent(utility, happening, channel, wh[channel], arrived & reads)
            yield ChannelRecord("readings", name, channel, sent / 1000, present)
        for table, channel, values in true:
            yield ChannelRecord(table, name, channel, np.where(serves, values, 0) / 1000, always)
    if fault.second_id:
        yield ChannelRecord("readings", fault.second_id, "net", wh["net"] / 1000, arrived)
        if network.has_hidden_pv(meter):  # which counts once
            yield ChannelRecord(
                "truth", fault.second_id, "generation", np.zeros(len(slots)), always
            )


def _energies(
    utility: Utility, network: Network, meter: int, happening: Happening
) -> dict[str, Floats]:
    """Whole Wh in every slot, by channel. A battery counts as demand."""
    sky = region_weather(utility, int(network.region[meter]))
    distraction = distraction_of(utility, meter)
    load = demand_kw(random_stream(utility, Stream.DEMAND, meter), utility.clock, sky, distraction)
    generation, kw = np.zeros(len(load)), {}
    equipment = equipment_of(utility, network, meter)
    if network.capacity_kw[meter] > 0:
        panels = random_stream(utility, Stream.PANELS, meter)
        shade = leaf_shade(utility, distraction, sky)
        per_kw = pv_per_kw(panels, sky, network.place_km[meter], utility.latitude, shade)
        generation = network.capacity_kw[meter] * per_kw * through_snow(utility, meter)
        generation[: network.change_slot[meter]] *= network.before[meter]
        generation[network.change_slot[meter] :] *= network.after[meter]
        if happening.kind == "pv_installed":
            generation[: happening.slot] = 0
        load, charging, generation = equipped(utility, meter, equipment, load, generation)
        if equipment.battery:
            load, kw["battery"] = load + charging, charging
    kw |= {"load": load, "generation": generation}
    wh = {name: np.rint(each * (utility.interval_minutes / 0.06)) for name, each in kw.items()}
    off_grid = {"connection": slice(happening.slot), "disconnection": slice(happening.slot, None)}
    for each in wh.values():
        each[off_grid.get(happening.kind, slice(0))] = 0
    wh["net"] = wh["load"] - wh["generation"]
    if equipment.import_only:
        wh["unrecorded_export"] = np.maximum(wh["generation"] - wh["load"], 0)
        wh["net"] += wh["unrecorded_export"]
    return wh


def _as_sent(
    utility: Utility, happening: Happening, channel: str, wh: Floats, arrived: Bools
) -> tuple[Floats, Bools]:
    """One channel's values as the utility gets them, and the slots that it gets."""
    kind, wh, present = happening.kind, wh.copy(), arrived.copy()
    before, after = slice(happening.slot), slice(happening.slot, happening.end_slot)
    is_pv = channel == "generation"
    if kind in ("connection", "late_start") or (
        is_pv and kind in ("pv_installed", "pv_first_metered")
    ):
        present[before] = False
    elif kind in ("disconnection", "lost_feed", "late_feed"):
        present[after] = False
    elif kind == "reads_zero":
        wh[after] = 0
    elif kind == "generation_reversed" and is_pv:
        wh[after] = 0 - wh[after]
    elif kind == "daily_reads":
        per_day = utility.clock.slots_per_day
        wh[after][::per_day] = wh[after].reshape(-1, per_day).sum(axis=1)
        present[after] = False
        present[after][::per_day] = True
    return wh, present


def _arrived(utility: Utility, meter: int) -> Bools:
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
    return arrived
