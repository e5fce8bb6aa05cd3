"""Bringing a bounded, seeded sample of each region to the driver, whose memory then stays flat."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from btm_spark.config.settings import LibrarySettings
from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import daily_profiles
from btm_spark.core.state import ANY, State, stored
from btm_spark.core.sums import total
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.methods.records import MeterSeries, RegionSample
from btm_spark.pipeline.prepare.block import BLOCK

_NO_PV_SERIES = 100
_EXPORTER_SERIES = 30

# The choices that hold from one update to the next.
_LASTING = ("generation", "no_pv", "exporters")


@dataclass(frozen=True)
class Choice:
    """The ids of the meters chosen for each purpose."""

    generation: list[str]
    no_pv: list[str]
    exporters: list[str]
    profiles: list[str]

    def state(self) -> State:
        return {name: np.array(getattr(self, name), dtype=str) for name in _LASTING}

    def continuing(self, state: State, meters: pd.DataFrame, settings: LibrarySettings) -> "Choice":
        """The meters that an earlier job chose, with new ones where there is room.

        One that has stopped reporting keeps its place only until a new one needs it.
        """
        present = set(meters["meter_id"])
        reporting = set(meters.loc[meters["is_reporting"], "meter_id"])

        def chosen(name: str, most: int) -> list[str]:
            earlier = [m for m in stored(state, name, (ANY,)).tolist() if m in present]
            ranked = [m for m in earlier + getattr(self, name) if m in reporting] + earlier
            return sorted(list(dict.fromkeys(ranked))[:most])

        return replace(
            self,
            generation=chosen("generation", settings.solar_sample),
            no_pv=chosen("no_pv", _NO_PV_SERIES),
            exporters=chosen("exporters", _EXPORTER_SERIES),
        )


@dataclass(frozen=True)
class Drawn:
    """Chosen meters' arrays, by id."""

    generation: dict[str, Floats] = field(default_factory=dict)
    net: dict[str, Floats] = field(default_factory=dict)
    profile: dict[str, Floats] = field(default_factory=dict)

    def region_sample(self, choice: Choice, clock: Clock) -> RegionSample:
        def series(ids: list[str], arrays: dict[str, Floats]) -> MeterSeries:
            return MeterSeries(ids, np.reshape([arrays[m] for m in ids], (len(ids), clock.size)))

        return RegionSample(
            generation=series(choice.generation, self.generation),
            generation_net=series(choice.generation, self.net),
            no_pv=series(choice.no_pv, self.net),
            exporters=series(choice.exporters, self.net),
        )


_DRAWN = Tag[Drawn]("drawn")


def choose(meters: pd.DataFrame, settings: LibrarySettings, with_net: bool) -> Choice:
    """The sample of one region's surveyed meters. It depends on their ids, not on their order."""
    usable = meters[meters["usable"]]
    ids = usable["meter_id"].to_numpy(dtype=object)
    lot = pd.util.hash_array(ids, hash_key=f"{settings.seed:016d}")
    shuffled = usable.iloc[np.argsort(lot, kind="stable")]

    def first(rows: pd.DataFrame, count: int, *kinds: str) -> list[str]:
        return sorted(rows.loc[rows["kind"].isin(kinds), "meter_id"].head(count))

    exporting = shuffled[shuffled["exports"]].sort_values(
        "export_kwh", ascending=False, kind="stable"
    )
    return Choice(
        generation=first(shuffled, settings.solar_sample, "metered_pv"),
        no_pv=first(shuffled, _NO_PV_SERIES if with_net else 0, "no_pv"),
        exporters=first(exporting, _EXPORTER_SERIES if with_net else 0, "net_pv", "metered_pv"),
        profiles=first(shuffled, settings.demand_sample, "no_pv"),
    )


def draw(blocks: Parcels, meters: pd.DataFrame, choices: list[Choice], clock: Clock) -> Drawn:
    """Fetch the chosen meters' arrays from the blocks that hold them."""
    chosen = total(choices)
    generation, profiles = set(chosen.generation), set(chosen.profiles)
    net = {*generation, *chosen.no_pv, *chosen.exporters}

    def from_block(parcel: Parcel) -> Iterator[Parcel]:
        block, drawn = BLOCK.value(parcel), Drawn()
        for row, meter_id in enumerate(block.meters["meter_id"]):
            if meter_id in generation:
                drawn.generation[meter_id] = block.generation.measured(row)
            if meter_id in net:
                drawn.net[meter_id] = block.net.measured(row)
            if meter_id in profiles:
                filled = block.net.of(np.array([row]))[0]
                drawn.profile[meter_id] = daily_profiles(filled, clock)[0]
        yield _DRAWN.parcel(drawn)

    keys = meters.loc[meters["meter_id"].isin(net | profiles), "block"].unique().tolist()
    return total([Drawn(), *_DRAWN.collect(blocks.keyed(keys).each(from_block))])
