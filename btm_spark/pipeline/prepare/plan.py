"""Dividing the meters into units of work of bounded size, whatever the size of their groups.

A *section* is estimated together: a lateral's meters in one region, split if they are very many. A
*block* is the sections that one call of the group function takes. A group that spans blocks is
*shared*: each block gives its part, and a later stage adds them up.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from btm_spark.core.arrays import Ints
from btm_spark.core.service import ALWAYS, STILL, Service
from btm_spark.errors import InputError
from btm_spark.store.states import Owner

SECTION_METERS = 250
BLOCK_METERS = 100  # with a year of hours each
_YEAR_HOURS = 8760
# What keeps a task under 1 GB: for all a section's meters, the readings, and the slots of its results.
_SECTION_READINGS, _SECTION_SLOTS = 20_000_000, 2_700_000
_READINGS_PER_SLOT = 5  # that take as much memory as one slot does
# Each block has a fixed cost, so short runs have larger ones; but never so few that cores stay idle.
_MOST_BLOCK_METERS, _LEAST_BLOCKS = 1000, 16
_NEAR_ENOUGH = 1.5

# Day numbers of a meter that was in the first meters table, and of one that is in today's.
FROM_THE_START, NOT_LEFT = -(2**31), 2**31 - 1

# What a plan's meters have beside the user's columns, and its value in a first run.
HISTORY = {
    "joined": FROM_THE_START,
    "left": NOT_LEFT,
    "known_kind": "",
    "exemplar": -1,  # its demand cluster in a stored library
    "is_head": False,  # a feeder's SCADA
    # Its `Service` so far, and the first meter of the exchanged ones that are fitted as one.
    **vars(Service()),
    "home_id": "",
    # When it last moved to other groups, and from which.
    "moved_at": ALWAYS,
    "former_transformer_id": "",
    "former_lateral_id": "",
    "former_feeder_id": "",
}

ID_COLUMN = {
    "meter": "meter_id",
    "transformer": "transformer_id",
    "lateral": "lateral_id",
    "feeder": "feeder_id",
}

FORMER_ID_COLUMN = {
    "meter": "meter_id",
    "transformer": "former_transformer_id",
    "lateral": "former_lateral_id",
    "feeder": "former_feeder_id",
}

_PLACE = ["region", "feeder_id", "lateral_id", "transformer_id"]


class Sizes(NamedTuple):
    """In meters. A block ends with the first section that takes it past its size."""

    section: int
    block: int

    @classmethod
    def of(cls, meters: int, slots: int = _YEAR_HOURS, readings: float = 1) -> "Sizes":
        """For a run whose meters have that many slots and readings each."""
        section = min(SECTION_METERS, _SECTION_SLOTS // slots, _SECTION_READINGS // readings)
        block = BLOCK_METERS * _YEAR_HOURS // max(slots, readings / _READINGS_PER_SLOT)
        most = min(_MOST_BLOCK_METERS, max(BLOCK_METERS, meters // _LEAST_BLOCKS))
        return cls(max(int(section), 1), max(int(min(block, most)), 1))


class SharedPlace(NamedTuple):
    target: int  # the shared group's number
    place: int  # the block's, among that group's blocks


@dataclass(frozen=True)
class BlockPlan:
    meters: pd.DataFrame
    shared: dict[Owner, SharedPlace]


@dataclass(frozen=True)
class WorkPlan:
    """`meters`, in block order, with the user's columns, those of `HISTORY`, and:

    - `declared_start` and `declared_end`: the user's dates of service, in seconds;
    - `section` and `block`; `former_section` and `former_region`, where it was in the job before;
    - `lateral_whole`: the lateral is exactly one section.
    """

    meters: pd.DataFrame
    levels: tuple[str, ...]
    shared: dict[Owner, list[int]]  # the blocks of each group that has several
    sizes: Sizes
    continues: bool = False  # an earlier run, whose sections carry state

    def resized(self, sizes: Sizes) -> "WorkPlan":
        """Itself, if its own sizes will do."""
        if sizes.section < self.sizes.section and not self.continues:
            return make_plan(self.meters, self.levels, sizes=sizes)
        if 1 / _NEAR_ENOUGH < sizes.block / self.sizes.block < _NEAR_ENOUGH:
            return self
        return _in_blocks(self.meters.copy(), self.levels, sizes, self.continues)

    @property
    def blocks(self) -> int:
        return int(self.meters["block"].iloc[-1]) + 1

    @property
    def shared_places(self) -> int:
        """The most blocks that any shared group spans; 0 if none is shared."""
        return max(map(len, self.shared.values()), default=0)

    def targets_by_region(self) -> dict[str, list[int]]:
        """The numbers of the shared groups that may have meters in each region."""
        regions = self.meters.groupby("block")["region"].unique().tolist()
        targets = defaultdict(list)
        for target, blocks in enumerate(self.shared.values()):
            for region in {region for block in blocks for region in regions[block]}:
                targets[region].append(target)
        return dict(targets)

    def by_block(self) -> Iterator[tuple[int, BlockPlan]]:
        shared: list[dict[Owner, SharedPlace]] = [{} for _ in range(self.blocks)]
        for target, (group, blocks) in enumerate(self.shared.items()):
            for place, block in enumerate(blocks):
                shared[block][group] = SharedPlace(target, place)
        for block, meters in self.meters.groupby("block"):
            yield block, BlockPlan(meters, shared[block])


def seconds_of(instants: pd.Series, none: int) -> Ints:
    times = pd.DatetimeIndex(instants)
    return np.where(times.isna(), none, times.values.astype("datetime64[s]").view(np.int64))


def with_history(meters: pd.DataFrame) -> pd.DataFrame:
    """Canonical meters as a plan takes them, with no past."""
    declared = {
        "declared_start": seconds_of(meters["service_start"], ALWAYS),
        "declared_end": seconds_of(meters["service_end"], STILL),
        "transformer_kva": meters.get("transformer_kva", np.nan),
    }
    return meters.drop(columns=["service_start", "service_end"]).assign(**declared, **HISTORY)


def ratings_of(meters: pd.DataFrame) -> dict[str, float]:
    """The kVA of each transformer that has a rating."""
    rated = meters[meters["transformer_kva"].notna()]
    return dict(zip(rated["transformer_id"], rated["transformer_kva"], strict=True))


def blocks_by_region(meters: pd.DataFrame) -> dict[str, Ints]:
    return dict(meters.groupby("region")["block"].unique().items())


def is_grouped(meters: pd.DataFrame, levels: tuple[str, ...]) -> pd.Series:
    """Which meters are in a group at any of the levels."""
    return (meters[[ID_COLUMN[level] for level in levels]] != "").any(axis=1)


def require_groups(meters: pd.DataFrame, levels: tuple[str, ...], name: str) -> None:
    if not is_grouped(meters, levels).any():
        raise InputError(
            f"{name}: no meter is in a group at the levels {', '.join(levels)}. "
            'Fill in transformer_id or lateral_id, or set levels = ["meter"].'
        )


def make_plan(
    meters: pd.DataFrame,
    levels: tuple[str, ...],
    previous: pd.DataFrame | None = None,
    sizes: Sizes | None = None,
) -> WorkPlan:
    """Plan the meters that `with_history` gave. Those of a `previous` run stay in their sections."""
    meters = meters.sort_values([*_PLACE, "meter_id"], ignore_index=True)
    sizes = sizes or Sizes.of(len(meters))
    meters["section"] = _sections(meters, sizes.section)
    if previous is not None:
        _keep_sections(meters, previous)
    for column, former in [("section", "former_section"), ("region", "former_region")]:
        meters[former] = _as_before(meters, previous, ["meter_id"], column)
    order = np.argsort(pd.factorize(meters["section"])[0], kind="stable")
    meters = meters.iloc[order].reset_index(drop=True)
    sections = meters[meters["left"] == NOT_LEFT].groupby("lateral_id")["section"].nunique()
    meters["lateral_whole"] = ~meters["lateral_id"].isin(sections.index[sections > 1])
    return _in_blocks(meters, levels, sizes, previous is not None)


def _in_blocks(
    meters: pd.DataFrame, levels: tuple[str, ...], sizes: Sizes, continues: bool
) -> WorkPlan:
    section_start = meters.index.to_series().groupby(meters["section"]).transform("min")
    meters["block"] = pd.factorize(section_start // sizes.block)[0]
    return WorkPlan(meters, levels, _shared_groups(meters, levels), sizes, continues)


def _shared_groups(meters: pd.DataFrame, levels: tuple[str, ...]) -> dict[Owner, list[int]]:
    shared = {}
    for level in levels:
        column = ID_COLUMN[level]
        former = meters[[FORMER_ID_COLUMN[level], "block"]].set_axis([column, "block"], axis=1)
        pairs = pd.concat([meters[[column, "block"]], former]).drop_duplicates()
        repeated = pairs[(pairs[column] != "") & pairs[column].duplicated(keep=False)]
        for group_id, blocks in repeated.groupby(column)["block"]:
            shared[Owner(level, group_id)] = sorted(blocks)
    return shared


def _sections(meters: pd.DataFrame, most: int) -> Ints:
    """A number that names each meter's section. Splits fall between transformers where they can."""
    whole = meters[["region", "feeder_id", "lateral_id"]].assign(
        transformer_id=meters["transformer_id"].where(meters["lateral_id"] == "", "")
    )
    by_whole = whole.groupby(_PLACE, sort=False)
    position, size = by_whole.cumcount(), by_whole["region"].transform("size")
    by_transformer = position.groupby([meters[column] for column in _PLACE], sort=False)
    stays_together = by_transformer.transform("size") <= most // 5
    position = by_transformer.transform("min").where(stays_together, position)
    parts = -(-size // most)
    labelled = whole.assign(part=position * parts // size)
    return pd.util.hash_pandas_object(labelled, index=False).to_numpy().view(np.int64)


def _keep_sections(meters: pd.DataFrame, previous: pd.DataFrame) -> None:
    """Sections carry state, so a new meter joins its neighbours and moves nobody else."""
    for key in (_PLACE, [*_PLACE, "meter_id"]):
        meters["section"] = _as_before(meters, previous, key, "section")


def _as_before(
    meters: pd.DataFrame, previous: pd.DataFrame | None, key: list[str], column: str
) -> NDArray[Any]:
    """A column as `previous` has it for the same `key`; where it has none, as it is."""
    if previous is None:
        return meters[column].to_numpy()
    known = previous.drop_duplicates(key, keep="last")
    rows = pd.MultiIndex.from_frame(known[key]).get_indexer(pd.MultiIndex.from_frame(meters[key]))
    return np.where(rows >= 0, known[column].to_numpy()[rows], meters[column].to_numpy())
