"""Bringing a bounded, seeded sample of each region to the driver, whose memory then stays flat."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.config.settings import LibrarySettings
from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.published.exemplars import daily_profiles
from btm_spark.methods.records import RegionSample, Series
from btm_spark.pipeline.engine.parcels import Parcel, Parcels
from btm_spark.pipeline.prepare.block import Block

_NO_PV_SERIES = 100
_EXPORTER_SERIES = 30

# The meters chosen for each purpose: "generation", "no_pv", "exporters" and "profiles".
Choice = dict[str, list[str]]
# One kind of array ("net", "generation" or "profile") by meter id.
Drawn = dict[str, dict[str, Floats]]


def choose(meters: pd.DataFrame, settings: LibrarySettings, whole_series: bool) -> Choice:
    """The sample of one region's surveyed meters. It depends on their ids, not on their order."""
    usable = meters[meters["usable"]]
    lot = pd.util.hash_array(usable["meter_id"].to_numpy(), hash_key=f"{settings.seed:016d}")
    shuffled = usable.iloc[np.argsort(lot, kind="stable")]

    def first(rows: pd.DataFrame, kind: str, count: int) -> list[str]:
        return sorted(rows.loc[rows["kind"] == kind, "meter_id"].head(count))

    exporting = shuffled[shuffled["exports"]].sort_values(
        "export_kwh", ascending=False, kind="stable"
    )
    return {
        "generation": first(shuffled, "metered_pv", settings.solar_sample),
        "no_pv": first(shuffled, "no_pv", _NO_PV_SERIES if whole_series else 0),
        "exporters": first(exporting, "net_pv", _EXPORTER_SERIES if whole_series else 0),
        "profiles": first(shuffled, "no_pv", settings.demand_sample),
    }


def choice_state(choice: Choice) -> State:
    return {
        name: np.array(choice[name], dtype=str) for name in ("generation", "no_pv", "exporters")
    }


def draw(blocks: Parcels, meters: pd.DataFrame, choices: list[Choice], clock: Clock) -> Drawn:
    """Fetch the chosen meters' arrays from the blocks that hold them."""

    def chosen(*purposes: str) -> frozenset[str]:
        return frozenset(m for choice in choices for name in purposes for m in choice[name])

    wanted = {
        "generation": chosen("generation"),
        "net": chosen("generation", "no_pv", "exporters"),
        "profile": chosen("profiles"),
    }
    keys = meters.loc[meters["meter_id"].isin(wanted["net"] | wanted["profile"]), "block"].unique()
    drawn: Drawn = {name: {} for name in wanted}
    for parcel in blocks.keyed(keys.tolist()).each(_Drawer(wanted, clock)).collect():
        drawn[parcel.tag].update(parcel.value)
    return drawn


def region_sample(choice: Choice, drawn: Drawn, clock: Clock) -> RegionSample:
    def series(purpose: str, channel: str) -> Series:
        ids = choice[purpose]
        rows = [drawn[channel][meter_id] for meter_id in ids]
        return Series(ids, np.reshape(rows, (len(ids), clock.size)))

    return RegionSample(
        generation=series("generation", "generation"),
        generation_net=series("generation", "net"),
        no_pv=series("no_pv", "net"),
        exporters=series("exporters", "net"),
    )


@dataclass(frozen=True)
class _Drawer:
    wanted: Mapping[str, frozenset[str]]
    clock: Clock

    def __call__(self, parcel: Parcel) -> Iterator[Parcel]:
        block: Block = parcel.value
        readers = {
            "generation": block.generation.measured,
            "net": block.net.measured,
            "profile": lambda row: daily_profiles(block.net.of(np.array([row]))[0], self.clock)[0],
        }
        for name, read in readers.items():
            rows = enumerate(block.meters["meter_id"])
            yield Parcel(0, name, {m: read(row) for row, m in rows if m in self.wanted[name]})
