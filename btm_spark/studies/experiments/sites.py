"""Choosing what a study works on.

A *site* is a small utility that one task can hold: the sample from which a region's library is
learned, and some groups to estimate. They are the user's own, or are made of held-out homes.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from btm_spark.config import Config
from btm_spark.pipeline.library import sampling
from btm_spark.pipeline.prepare.plan import ID_COLUMN, is_grouped

LEAST_SYSTEMS = 3
MOST_REGIONS = 8

_LIBRARY_NO_PV_METERS = 200
_OWN_METERS = 4000
_METERS_PER_SITE = 250
_FOLDS = 6
# A fold fills a level with groups until they have this many homes, unless the groups would repeat.
_HOMES_PER_LEVEL = 8
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# A system with one of these faults is no truth.
_FAULTS = "_at_night|solar_noon_moves|reversed_sign|implausible_magnitude|spikes"

# The meters that a tested home is made of. With a `size_id`, its net is that of `net_id` less the
# generation of `pv_id`, scaled to the hidden system on `size_id`.
SOURCES = ["net_id", "pv_id", "size_id"]


@dataclass(frozen=True)
class Site:
    region: str
    number: int  # the fold, or the place among the region's sites
    library: pd.DataFrame  # surveyed meters
    tested: pd.DataFrame  # the same, with `SOURCES`
    # Held-out groups only: the hidden systems in the user's group that each one stands for.
    stands_for: dict[tuple[str, str], int]

    @property
    def held_out(self) -> bool:
        return bool(self.stands_for)

    @property
    def meter_ids(self) -> set[str]:
        return {*self.library["meter_id"], *self.tested[SOURCES].to_numpy().ravel()} - {""}


def own_sites(
    meters: pd.DataFrame, config: Config, with_truth: Collection[str] | None = None
) -> list[Site]:
    """A seeded sample of the user's laterals that have hidden PV, and truth if that is given."""
    hidden = _hidden(meters, config)
    if with_truth is not None:
        hidden = hidden[hidden["meter_id"].isin(with_truth)]
    regions = _by_size(hidden)[:MOST_REGIONS]
    sections = hidden.loc[hidden["region"].isin(regions), "section"].unique()
    sizes = meters["section"].value_counts()[_random(config).permutation(np.sort(sections))]
    chosen = meters[meters["section"].isin(sizes.index[sizes.cumsum() <= _OWN_METERS])]
    sites = []
    for region, rows in chosen.groupby("region"):
        library = _library_sample(meters[meters["region"] == region], config)
        place = rows.groupby("region").cumcount().groupby(rows["section"]).transform("min")
        for number, tested in rows.groupby(place // _METERS_PER_SITE):
            tested = tested.assign(net_id=tested["meter_id"], pv_id="", size_id="")
            sites.append(Site(region, number, library, tested, {}))
    return sites


def held_out_sites(meters: pd.DataFrame, config: Config) -> list[Site]:
    """Folds of each region that has enough metered PV. Each hides a third of the systems."""
    hidden = _hidden(meters, config)
    regions = dict(iter(meters.groupby("region")))
    sites: list[Site] = []
    for region in _by_size(hidden):
        if len({site.region for site in sites}) < MOST_REGIONS:
            library = _library_sample(regions[region], config)
            sites += _folds(library, hidden[hidden["region"] == region], config)
    return sites


def _hidden(meters: pd.DataFrame, config: Config) -> pd.DataFrame:
    grouped = is_grouped(meters, config.levels)
    return meters[grouped & meters["usable"] & (meters["kind"] == "net_pv")]


def _by_size(hidden: pd.DataFrame) -> list[str]:
    return (
        hidden.groupby("region").size().sort_values(ascending=False, kind="stable").index.tolist()
    )


def _random(config: Config, *stream: int) -> np.random.Generator:
    return np.random.default_rng([config.library.seed, *stream])


def _library_sample(meters: pd.DataFrame, config: Config) -> pd.DataFrame:
    """The meters that a run would learn its sky from, and a sample of those without PV."""
    settings = config.library.model_copy(update={"demand_sample": _LIBRARY_NO_PV_METERS})
    choice = sampling.choose(meters, settings, with_net=True)
    return meters[meters["meter_id"].isin([m for ids in vars(choice).values() for m in ids])]


def _folds(library: pd.DataFrame, hidden: pd.DataFrame, config: Config) -> Iterator[Site]:
    systems = library[library["kind"] == "metered_pv"]
    loads = library.loc[(library["kind"] == "no_pv") & ~library["exports"], "meter_id"].to_numpy()
    sound = systems[~systems["warnings"].str.contains(_FAULTS)]
    # A PV-only meter borrows a load, but half the loads stay in the library.
    candidates = pd.concat([sound[sound["has_net"]], sound[~sound["has_net"]][: len(loads) // 2]])
    if len(systems) < LEAST_SYSTEMS or candidates.empty:
        return
    held = min(len(candidates), max(len(systems) // 3, min(2, len(systems) // 2)))
    sizes = {
        level: np.sort(hidden.loc[hidden[ID_COLUMN[level]] != "", ID_COLUMN[level]].value_counts())
        for level in config.levels
    }
    draws: dict[str, Iterator[int]] = {
        level: _evenly(found) for level, found in sizes.items() if len(found)
    }
    per_round = math.ceil(len(candidates) / held)
    for fold in range(min(_FOLDS, math.comb(len(candidates), held))):
        order = _random(config, fold // per_round).permutation(len(candidates))
        random = _random(config, _FOLDS + fold)
        homes = candidates.iloc[np.roll(order, -held * (fold % per_round))[:held]]
        homes = _with_sources(homes, loads, hidden["meter_id"].to_numpy(), random)
        tested, stands_for = _grouped(homes, draws, random)
        kept = library[~library["meter_id"].isin([*homes["net_id"], *homes["pv_id"]])]
        yield Site(library["region"].iloc[0], fold, kept, tested, stands_for)


def _evenly(sizes: np.ndarray) -> Iterator[int]:
    """Draws from sorted sizes that cover them evenly, however few are taken."""
    return (int(sizes[int((0.5 + n * _GOLDEN_RATIO) % 1 * len(sizes))]) for n in count())


def _with_sources(
    homes: pd.DataFrame, loads: np.ndarray, hidden: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    homes = homes.assign(net_id=homes["meter_id"], pv_id=homes["meter_id"], size_id="")
    alone = ~homes["has_net"]
    homes.loc[alone, "net_id"] = random.choice(loads, alone.sum(), replace=False)
    homes.loc[alone, "size_id"] = random.choice(hidden, alone.sum())
    return homes.assign(kind="net_pv", has_net=True, has_generation=False)


def _grouped(
    homes: pd.DataFrame, draws: dict[str, Iterator[int]], random: np.random.Generator
) -> tuple[pd.DataFrame, dict[tuple[str, str], int]]:
    """Groups the size of the user's, as far as the homes go. A home may serve in several."""
    homes = homes.assign(transformer_id="", lateral_id="", feeder_id="")
    singles = homes.assign(meter_id="home " + homes["meter_id"])
    parts, stands_for = [singles], {("meter", meter): 1 for meter in singles["meter_id"]}
    for level in [level for level in draws if level != "meter"]:
        order, placed = random.permutation(len(homes)), 0
        while placed < max(len(homes), min(_HOMES_PER_LEVEL, len(homes) ** 2)):
            name, size = f"{level} {placed}", next(draws[level])
            group = homes.iloc[np.roll(order, -placed)[:size]]
            ids = {"meter_id": f"{name} " + group["meter_id"], ID_COLUMN[level]: name}
            parts.append(group.assign(**ids))
            stands_for[level, name] = size
            placed += len(group)
    return pd.concat(parts, ignore_index=True), stands_for
