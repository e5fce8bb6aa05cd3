"""Dividing the meters into units of work of bounded size, whatever the size of their groups.

A *section* is estimated together: a lateral's meters in one region, split if they are very many. A
*block* is the sections that one call of the group function takes. A group that spans blocks is
*shared*: each block gives its part, and a later stage adds them up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Ints

SECTION_METERS = 250
BLOCK_METERS = 100

# Day numbers of a meter that was listed before the first reading, and of one that still is.
ALWAYS, STILL = -(2**31), 2**31 - 1

_PLACE = ["region", "feeder_id", "lateral_id", "transformer_id"]


@dataclass(frozen=True)
class Plan:
    """`meters`, in block order, with these columns beside the user's:

    - `section` and `block`;
    - for each level, `<level>_target` (a shared group's number, else -1) and `<level>_place`
      (the block's place among that group's blocks);
    - `lateral_whole`: the lateral is exactly one section;
    - `first_day` and `end_day`: when the meter joined and left; `known_kind`: its kind so far.
    """

    meters: pd.DataFrame
    levels: tuple[str, ...]

    @property
    def blocks(self) -> int:
        return int(self.meters["block"].iloc[-1]) + 1

    @property
    def shared_places(self) -> int:
        """The most blocks that any shared group spans; 0 if none is shared."""
        most = max(int(self.meters[f"{level}_place"].max()) for level in self.levels)
        return most + 1 if most else 0

    @cached_property
    def regions(self) -> list[str]:
        return sorted(self.meters["region"].unique())


def make_plan(
    meters: pd.DataFrame, levels: tuple[str, ...], earlier: pd.DataFrame | None = None
) -> Plan:
    """Plan canonical `meters`. With an `earlier` run's meters table, each stays in its section."""
    defaults = {"first_day": ALWAYS, "end_day": STILL, "known_kind": "", "exemplar": -1}
    meters = meters.assign(**{k: v for k, v in defaults.items() if k not in meters})
    meters = meters.sort_values([*_PLACE, "meter_id"], ignore_index=True)
    meters["section"] = _sections(meters)
    if earlier is not None:
        _keep_sections(meters, earlier)
    order = np.argsort(pd.factorize(meters["section"])[0], kind="stable")
    meters = meters.iloc[order].reset_index(drop=True)

    section_start = meters.index.to_series().groupby(meters["section"]).transform("min")
    meters["block"] = pd.factorize(section_start // BLOCK_METERS)[0]
    meters["lateral_whole"] = meters.groupby("lateral_id")["section"].transform("nunique") == 1
    targets = 0
    for level in levels:
        ids = meters[f"{level}_id"]
        place = meters["block"].groupby(ids).rank(method="dense").astype("int64") - 1
        place = place.where(ids != "", 0)
        shared = place.groupby(ids).transform("max") > 0
        numbers, names = pd.factorize(ids.where(shared))
        meters[f"{level}_target"] = np.where(shared, numbers + targets, -1)
        meters[f"{level}_place"] = place
        targets += len(names)
    return Plan(meters, levels)


def _sections(meters: pd.DataFrame) -> Ints:
    """A number that names each meter's section. Splits fall between transformers where they can."""
    whole = meters[["region", "feeder_id", "lateral_id"]].assign(
        transformer_id=meters["transformer_id"].where(meters["lateral_id"] == "", "")
    )
    by_whole = whole.groupby(_PLACE, sort=False)
    position, size = by_whole.cumcount(), by_whole["region"].transform("size")
    by_transformer = position.groupby([meters[column] for column in _PLACE], sort=False)
    stays_together = by_transformer.transform("size") <= SECTION_METERS // 5
    position = by_transformer.transform("min").where(stays_together, position)
    parts = -(-size // SECTION_METERS)
    labelled = whole.assign(part=position * parts // size)
    return pd.util.hash_pandas_object(labelled, index=False).to_numpy().view(np.int64)


def _keep_sections(meters: pd.DataFrame, earlier: pd.DataFrame) -> None:
    """Sections carry state, so a new meter joins its neighbours and moves nobody else."""
    for key in (_PLACE, [*_PLACE, "meter_id"]):
        known = earlier.groupby(key)["section"].last()
        rows = known.index.get_indexer(pd.MultiIndex.from_frame(meters[key]))
        meters["section"] = np.where(rows >= 0, known.to_numpy()[rows], meters["section"])
