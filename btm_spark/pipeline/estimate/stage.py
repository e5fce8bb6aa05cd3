"""The group function, and the adding up of the groups that span blocks."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.core.sums import total
from btm_spark.engine.parcels import Copies, Parcel, Parcels, Recent, Tag
from btm_spark.engine.totals import PART, Part, add_up
from btm_spark.errors import Notice, notices_about
from btm_spark.methods import Method
from btm_spark.methods.records import Exemplars, Finding
from btm_spark.pipeline.estimate.blocks import BlockEstimate, estimate_block
from btm_spark.pipeline.estimate.grouping import block_groups
from btm_spark.pipeline.estimate.groups import FinishedGroup, GroupFinisher
from btm_spark.pipeline.estimate.series import capacity_rows
from btm_spark.pipeline.estimate.systems import system_day_rows, system_rows
from btm_spark.pipeline.prepare.block import BLOCK
from btm_spark.pipeline.prepare.plan import blocks_by_region
from btm_spark.pipeline.prepare.stage import Prepared
from btm_spark.store.columns import batch_of_rows
from btm_spark.store.schemas import EVENTS, GROUPS, SYSTEMS, WEIGHTS, GroupRow, WeightRow
from btm_spark.store.states import state_parcel
from btm_spark.store.systems import EventRow, SystemRow

Statuses = Counter[tuple[str, str]]  # groups by level and status

Days = Literal["settled", "open"]


def of_days(name: str, days: Days) -> Tag[Any]:
    """The tag of "series", which are `GroupSeries`, or of the rows of a table that grows by the day.

    The two travel apart, so that writing the few open days does not read through all the settled ones.
    """
    return Tag(f"{days} {name}")


@dataclass(frozen=True)
class Remarks:
    """What the driver learns of the estimates."""

    statuses: Statuses = field(default_factory=Counter)
    findings: list[tuple[str, Finding]] = field(default_factory=list)  # with the meter's id

    def notices(self) -> list[Notice]:
        ids = defaultdict(set)
        for meter_id, finding in self.findings:
            ids[finding.name, finding.message].add(meter_id)
        return [notice for key in sorted(ids) for notice in notices_about(*key, ids[key])]

    def noted_on(self, meters: pd.DataFrame) -> pd.DataFrame:
        """With the findings' names among each meter's `warnings`."""
        names = defaultdict(list)
        for meter_id, name in sorted({(meter_id, each.name) for meter_id, each in self.findings}):
            names[meter_id].append(name)
        more = meters["meter_id"].map(
            {meter_id: ",".join(some) for meter_id, some in names.items()}
        )
        return meters.assign(
            warnings=(meters["warnings"] + "," + more.astype(object).fillna("")).str.strip(",")
        )


_REMARKS = Tag[Remarks]("remarks")
_EXEMPLARS = Tag[tuple[str, Exemplars]]("exemplars")  # with their region


def estimate_groups(
    prepared: Prepared,
    method: Method,
    library: Mapping[str, Exemplars],
    ambient_c: Floats | None = None,
) -> tuple[Parcels, Remarks]:
    """Every group's results, computed now and once."""
    function, plan = GroupFunction(method, prepared.span, ambient_c), prepared.plan

    def copies(keys: Mapping[str, Iterable[int]]) -> list[Copies]:
        return [_EXEMPLARS.copies((name, library[name]), some) for name, some in keys.items()]

    blocks = prepared.cleaned.tagged(BLOCK).with_copies(copies(blocks_by_region(plan.meters)))
    results = blocks.by_key(function, prepared.tasks).keep()
    remarks = _REMARKS.collect(results)
    if plan.shared:
        shared = add_up(
            results.tagged(PART),
            plan.shared_places,
            prepared.span.clock.size,
            tasks=max(2, prepared.tasks // 8),
            finish=function.finish,
            beside=copies(plan.targets_by_region()),
        ).keep()
        results, remarks = results.union(shared), remarks + _REMARKS.collect(shared)
    return results, total(remarks)


@dataclass(frozen=True)
class GroupFunction:
    """Runs on each block, through `applyInPandas`."""

    method: Method
    span: Span
    ambient_c: Floats | None = None
    _regions: Recent[Exemplars] = field(default_factory=Recent)

    def _library(self, parcels: list[Parcel]) -> dict[str, Exemplars]:
        """That of the regions which this call has meters in."""
        return {name: self._regions.same_as(name, own) for name, own in _EXEMPLARS.values(parcels)}

    def __call__(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        block, library = BLOCK.value(*parcels), self._library(parcels)
        estimate = estimate_block(block, self.method, library, self.span)
        yield _REMARKS.parcel(Remarks(findings=estimate.findings))
        if self.span.saves_states:
            yield state_parcel(estimate.states)
        yield from self._homes(estimate)
        finisher, done = self._finisher(library), []
        for level in dict.fromkeys(self.method.config.levels):
            for group in block_groups(block, estimate, level, self.span.clock):
                if group.key in block.shared:
                    yield Part(*block.shared[group.key], group).parcel(self.span.clock.size)
                else:
                    done.append(finisher(group))
        yield from self._parcels(done)

    def finish(self, whole: Part, parcels: list[Parcel]) -> Iterator[Parcel]:
        """A group that spans blocks."""
        return self._parcels([self._finisher(self._library(parcels))(whole.value)])

    def _finisher(self, library: Mapping[str, Exemplars]) -> GroupFinisher:
        return GroupFinisher(self.method, library, self.span, self.ambient_c)

    def _days(self) -> dict[Days, range]:
        days, split = range(self.span.clock.days), self.span.checkpoint
        return {"settled": days[:split], "open": days[split:]}

    def _homes(self, estimate: BlockEstimate) -> Iterator[Parcel]:
        span = self.span
        yield EVENTS.parcel(batch_of_rows(EventRow, estimate.events))
        yield SYSTEMS.parcel(batch_of_rows(SystemRow, system_rows(estimate.systems, span)))
        for part, days in self._days().items():
            if rows := system_day_rows(estimate.systems, days, span.clock):
                yield of_days("system_days", part).parcel(rows)

    def _parcels(self, done: list[FinishedGroup]) -> Iterator[Parcel]:
        span = self.span
        yield GROUPS.parcel(batch_of_rows(GroupRow, [each.row for each in done]))
        yield EVENTS.parcel(batch_of_rows(EventRow, [row for each in done for row in each.events]))
        yield WEIGHTS.parcel(batch_of_rows(WeightRow, [w for each in done for w in each.weights]))
        yield _REMARKS.parcel(Remarks(Counter((each.row.level, each.row.status) for each in done)))
        if span.saves_states:
            yield state_parcel({each.series.key: each.state for each in done})
        for part, days in self._days().items():
            if days and done:
                series = [each.series.during(days, span.clock) for each in done]
                yield of_days("series", part).parcel(series)
                yield of_days("capacity", part).parcel(capacity_rows(span.clock, series))
