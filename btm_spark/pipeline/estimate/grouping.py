"""Summing a block's meters into their groups."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.clock import Clock
from btm_spark.core.service import STILL
from btm_spark.core.state import stored
from btm_spark.core.sums import total
from btm_spark.pipeline.estimate.blocks import BlockEstimate
from btm_spark.pipeline.estimate.sums import Group, MeterSums, MeterTally
from btm_spark.pipeline.prepare.block import Block, BlockMeter
from btm_spark.pipeline.prepare.plan import FORMER_ID_COLUMN, ID_COLUMN, ratings_of
from btm_spark.store.states import Owner

_PARENT = {"meter": "transformer", "transformer": "lateral", "lateral": "feeder"}


@dataclass(frozen=True)
class _Member:
    meter: BlockMeter
    share: MeterSums
    parent_id: str
    until: int  # the second at which it leaves the group
    moves: bool = False  # in or out, within the clock


def block_groups(
    block: Block, estimate: BlockEstimate, level: str, clock: Clock
) -> Iterator[Group]:
    """Each group's part in this block. One that has lost all its meters still has its past."""
    members = _members(block, estimate.shares, level, clock)
    known = [key.id for key in block.states if key.scope == level]
    ratings = ratings_of(block.meters) if level == "transformer" else {}
    for group_id in sorted({*members, *known} - {""}):
        key, own = Owner(level, group_id), members[group_id]
        state = block.states.get(key, {})
        if own:
            latest = max(own, key=lambda member: member.until)
            parent_id, region = latest.parent_id, latest.meter.region
            is_whole = latest.meter.lateral_whole
        else:
            parent_id, region = (str(stored(state, name, ())) for name in ("parent", "region"))
            is_whole = True
        yield Group(
            key,
            parent_id,
            region,
            sums=total([member.share for member in own] or [MeterSums()]),
            changes=estimate.changes.get(key, []),
            in_section=is_whole if level == "lateral" else level != "feeder",
            regrouped=any(member.moves for member in own),
            state=state,
            rating_kva=ratings.get(group_id, np.nan),
        )


def _members(
    block: Block, shares: Mapping[int, MeterSums], level: str, clock: Clock
) -> dict[str, list[_Member]]:
    def ids(columns: Mapping[str, str], level: str | None) -> list[str]:
        return block.meters[columns[level]].tolist() if level else [""] * len(block.meters)

    now, before = (
        list(zip(ids(c, level), ids(c, _PARENT.get(level)), strict=True))
        for c in (ID_COLUMN, FORMER_ID_COLUMN)
    )
    members: dict[str, list[_Member]] = defaultdict(list)
    for meter in (each for each in block.rows if each.row in shares):
        (group_id, parent_id), (former_id, former_parent_id) = now[meter.row], before[meter.row]
        share, slot = shares[meter.row], clock.slots_between(meter.moved_at, STILL).start
        if moves := slot > 0 and former_id != group_id:
            earlier = replace(share.during(slice(0, slot), clock), tally=MeterTally())
            members[former_id].append(
                _Member(meter, earlier, former_parent_id, meter.moved_at, moves)
            )
            share = share.during(slice(slot, clock.size), clock)
        members[group_id].append(_Member(meter, share, parent_id, meter.end, moves))
    return members
