"""Who is connected where, who has PV, and what changes on the way."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Floats, Ints
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

NO_PV, METERED_PV, NET_PV = range(3)
_KINDS = np.array(["no_pv", "metered_pv", "net_pv"], dtype=object)
_FEWEST_METERED = 3
_REGION_KM = 15.0
_EVENTS_FROM_DAYS = 45
# The usual sizes of North American single-phase transformers.
_SIZES_KVA = np.array([10, 15, 25, 37.5, 50, 75, 100, 167, 250, 333, 500])


@dataclass(frozen=True)
class Network:
    """One entry a meter. From `change_slot` on, its PV works at `after` instead of `before`."""

    region: Ints
    feeder: Ints
    lateral: Ints
    transformer: Ints
    place_km: Floats
    kind: Ints
    capacity_kw: Floats
    change_slot: Ints
    before: Floats
    after: Floats

    def has_hidden_pv(self, meter: int) -> bool:
        return bool(self.capacity_kw[meter] > 0 and self.kind[meter] != METERED_PV)


def meter_id(meter: int) -> str:
    return f"M{meter + 1:06d}"


def _transformer_id(transformer: int) -> str:
    return f"T{transformer + 1:05d}"


def _lateral_id(lateral: int) -> str:
    return f"L{lateral + 1:04d}"


@lru_cache(maxsize=1)
def build_network(utility: Utility) -> Network:
    """Quick enough that each Spark worker builds its own copy."""
    random = random_stream(utility, Stream.LAYOUT)
    count = utility.meters
    feeder = _equal_parts(count, round(count / utility.meters_per_feeder))
    feeders = feeder[-1] + 1
    region = _equal_parts(feeders, min(feeders, round(count / utility.meters_per_region)))[feeder]
    lateral = _subdivide(feeder, _lateral_sizes(random, count))
    typical = utility.meters_per_transformer
    transformer = _subdivide(lateral, 1 + random.poisson(typical - 1, count))
    place_km = (
        random.uniform(0, _REGION_KM, (lateral[-1] + 1, 2))[lateral]
        + random.normal(0, 0.4, (transformer[-1] + 1, 2))[transformer]
    )
    kind, capacity_kw = _install_pv(utility, region, lateral)
    network = Network(
        region=region,
        feeder=feeder,
        lateral=lateral,
        transformer=transformer,
        place_km=place_km,
        kind=kind,
        capacity_kw=capacity_kw,
        change_slot=np.zeros(count, dtype=np.int64),
        before=np.ones(count),
        after=np.ones(count),
    )
    if utility.events and utility.days >= _EVENTS_FROM_DAYS:
        events = random_stream(utility, Stream.EVENTS)
        _plant_drops(utility, network, events)
        _plant_unregistered(utility, network, events)
        _plant_expansions(utility, network)
    return network


def meters_table(network: Network) -> pd.DataFrame:
    """The utility's records, which know nothing of the planted events."""
    return pd.DataFrame(
        {
            "meter_id": [meter_id(meter) for meter in range(len(network.kind))],
            "transformer_id": [_transformer_id(number) for number in network.transformer],
            "lateral_id": [_lateral_id(number) for number in network.lateral],
            "feeder_id": [f"F{number + 1:03d}" for number in network.feeder],
            "kind": _KINDS[network.kind],
            "region": [f"R{number + 1:02d}" for number in network.region],
            "pv_capacity_kw": np.where(network.kind == NO_PV, np.nan, network.capacity_kw),
        }
    )


def ratings_kva(utility: Utility, network: Network) -> Floats:
    """Each meter's transformer, sized by its count of customers and not by what they use."""
    customers = np.bincount(network.transformer)
    # They were built over decades, to different rules.
    rule = random_stream(utility, Stream.RATINGS).lognormal(0, 0.3, len(customers))
    needed = utility.kva_per_meter * rule * customers
    largest = _SIZES_KVA[-1]
    size = _SIZES_KVA[np.searchsorted(_SIZES_KVA, np.minimum(needed, largest))]
    return np.asarray((size * np.ceil(needed / largest))[network.transformer])


def events_table(utility: Utility, network: Network) -> pd.DataFrame:
    """The planted events. `capacity_ratio` is of the group's registered hidden nameplate."""
    rows = []
    for lateral in np.unique(network.lateral[network.after < 1]):
        hidden = (network.lateral == lateral) & (network.kind == NET_PV)
        ratio = np.average(network.after[hidden] > 0, weights=network.capacity_kw[hidden])
        slot = network.change_slot[hidden & (network.after < 1)].max()
        rows.append(("lateral", _lateral_id(lateral), slot, "capacity_drop", round(ratio, 3)))
    for meter in np.flatnonzero(network.before == 0).tolist():
        group = _transformer_id(network.transformer[meter])
        rows.append(("transformer", group, network.change_slot[meter], "unregistered_pv", np.nan))
    for meter in np.flatnonzero(network.after > 1).tolist():
        slot, ratio = network.change_slot[meter], network.after[meter]
        rows.append(("meter", meter_id(meter), slot, "capacity_rise", ratio))
    events = pd.DataFrame(rows, columns=["level", "group_id", "start", "kind", "capacity_ratio"])
    return events.assign(start=utility.clock.timestamps[events["start"].to_numpy(dtype=int)])


def _equal_parts(count: int, parts: int) -> Ints:
    return np.arange(count, dtype=np.int64) * max(1, parts) // count


def _lateral_sizes(random: np.random.Generator, count: int) -> Ints:
    sizes = np.exp(random.uniform(np.log(20), np.log(150), count))
    very_long = (random.random(count) < 0.02) & (count >= 2000)
    return np.where(very_long, random.uniform(300, 700, count), sizes).astype(np.int64)


def _subdivide(parent: Ints, sizes: Ints) -> Ints:
    """Number runs of about the given sizes, none of which crosses from one parent to the next."""
    lengths = []
    supply = iter(sizes.tolist())
    for left in np.bincount(parent).tolist():
        while left:
            size = next(supply)
            # A small remainder joins its neighbour.
            lengths.append(left if left < size + min(size / 2, 20) else size)
            left -= lengths[-1]
    return np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)


def _install_pv(utility: Utility, region: Ints, lateral: Ints) -> tuple[Ints, Floats]:
    random = random_stream(utility, Stream.SYSTEMS)
    capacity_kw = _nameplates_kw(random, len(region))
    # Some neighbourhoods take to PV sooner than others.
    keenness = random.lognormal(0, 0.45, lateral[-1] + 1)[lateral]
    turn = random.exponential(size=len(region)) / keenness
    kind = np.full(len(region), NO_PV, dtype=np.int64)
    for number in range(region[-1] + 1):
        members = np.flatnonzero(region == number)
        metered = round(utility.metered_pv_share * len(members))
        if utility.metered_pv_share > 0:
            metered = max(metered, _FEWEST_METERED)
        owners = metered + round(utility.hidden_pv_share * len(members))
        chosen = random.permutation(members[np.argsort(turn[members])[:owners]])
        kind[chosen[:metered]] = METERED_PV
        kind[chosen[metered:]] = NET_PV
    return kind, np.where(kind == NO_PV, 0.0, capacity_kw)


def _nameplates_kw(random: np.random.Generator, count: int) -> Floats:
    return np.clip(random.lognormal(np.log(5.0), 0.4, count), 1.5, 15).round(1)


def event_slot(utility: Utility, random: np.random.Generator) -> int:
    """A midnight with time to learn before it, and time to notice after it."""
    return int(utility.days * random.uniform(0.45, 0.7)) * utility.clock.slots_per_day


def _plant_drops(utility: Utility, network: Network, random: np.random.Generator) -> None:
    """On one lateral in fifty, 30 to 50% of the hidden systems stop."""
    systems = np.bincount(network.lateral, network.kind == NET_PV)
    candidates = np.flatnonzero(systems >= np.clip(systems.max(), 1, 5))
    for lateral in random.permutation(candidates)[: max(1, len(systems) // 50)]:
        hidden = np.flatnonzero((network.lateral == lateral) & (network.kind == NET_PV))
        stopped = random.permutation(hidden)[
            : max(1, round(len(hidden) * random.uniform(0.3, 0.5)))
        ]
        network.change_slot[stopped] = event_slot(utility, random)
        network.after[stopped] = 0.0


def _plant_unregistered(utility: Utility, network: Network, random: np.random.Generator) -> None:
    """One home in a thousand installs PV and tells nobody."""
    homes = random.permutation(np.flatnonzero(network.kind == NO_PV))
    homes = random.permutation(homes[np.unique(network.transformer[homes], return_index=True)[1]])
    # Where there is a choice, keep each event the only change in its groups.
    near_drop = np.isin(network.lateral[homes], network.lateral[network.after < 1])
    near_pv = np.isin(network.transformer[homes], network.transformer[network.kind == NET_PV])
    order = np.argsort(2 * near_drop + near_pv, kind="stable")
    for meter in homes[order][: max(1, utility.meters // 1000)]:
        network.capacity_kw[meter] = _nameplates_kw(random, 1)[0]
        network.change_slot[meter] = event_slot(utility, random)
        network.before[meter] = 0.0


def _plant_expansions(utility: Utility, network: Network) -> None:
    """Some homes add 50 to 120% to their panels, and tell nobody."""
    random = random_stream(utility, Stream.EXPANSIONS)
    unchanged = np.flatnonzero((network.kind == NET_PV) & (network.after == 1))
    for meter in random.permutation(unchanged)[: round(utility.expansion_share * len(unchanged))]:
        network.change_slot[meter] = event_slot(utility, random)
        network.after[meter] = round(random.uniform(1.5, 2.2), 2)
