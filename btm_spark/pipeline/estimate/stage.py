"""The group function, and the adding up of the groups that span blocks."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import pyarrow as pa

from btm_spark.core.span import Span
from btm_spark.methods import Method
from btm_spark.methods.records import Exemplars
from btm_spark.pipeline.engine.parcels import Parcel, Parcels, Tag
from btm_spark.pipeline.engine.totals import PART, Part, add_up
from btm_spark.pipeline.estimate.blocks import BlockEstimator
from btm_spark.pipeline.estimate.groups import GroupFinisher
from btm_spark.pipeline.estimate.series import GroupSeries, capacity_rows
from btm_spark.pipeline.estimate.sums import Group
from btm_spark.pipeline.prepare.block import BLOCK
from btm_spark.pipeline.prepare.stage import Prepared
from btm_spark.pipeline.tables.columns import batch_of_rows
from btm_spark.pipeline.tables.schemas import EVENTS, GROUPS, WEIGHTS, EventRow, GroupRow, WeightRow
from btm_spark.pipeline.tables.states import state_parcel

Statuses = Counter[tuple[str, str]]  # groups by level and status

# The two travel apart, so that writing the few open days does not read through all the settled ones.
SETTLED_SERIES = Tag[list[GroupSeries]]("settled series")
OPEN_SERIES = Tag[list[GroupSeries]]("open series")
SETTLED_CAPACITY = Tag[pa.RecordBatch]("settled capacity")
OPEN_CAPACITY = Tag[pa.RecordBatch]("open capacity")
_STATUSES = Tag[Statuses]("statuses")


def estimate_groups(
    prepared: Prepared, method: Method, library: Mapping[str, Exemplars]
) -> tuple[Parcels, Statuses]:
    """Every group's results, computed now and once."""
    function = GroupFunction(method, library, prepared.span)
    results = prepared.cleaned.tagged(BLOCK).by_key(function, prepared.tasks).keep()
    statuses: Statuses = sum(_STATUSES.collect(results), Counter())
    if not prepared.plan.shared:
        return results, statuses
    shared = add_up(
        results.tagged(PART),
        prepared.plan.shared_places,
        tasks=max(2, prepared.tasks // 8),
        finish=lambda _, group: function.finish([group]),
    ).keep()
    return results.union(shared), sum(_STATUSES.collect(shared), statuses)


@dataclass(frozen=True)
class GroupFunction:
    """Runs on each block, through `applyInPandas`."""

    method: Method
    library: Mapping[str, Exemplars]
    span: Span

    def __call__(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        block = BLOCK.value(*parcels)
        estimator = BlockEstimator(block, self.method, self.library, self.span)
        states = estimator.estimate_sections()
        if self.span.saves_states:
            yield state_parcel(states)
        whole = []
        for group in estimator.groups():
            if group.key in block.shared:
                yield Part(*block.shared[group.key], group).parcel()
            else:
                whole.append(group)
        yield from self.finish(whole)

    def finish(self, groups: Iterable[Group]) -> Iterator[Parcel]:
        span = self.span
        done = list(map(GroupFinisher(self.method, self.library, span), groups))
        yield GROUPS.parcel(batch_of_rows(GroupRow, [each.row for each in done]))
        yield EVENTS.parcel(batch_of_rows(EventRow, [row for each in done for row in each.events]))
        yield WEIGHTS.parcel(batch_of_rows(WeightRow, [w for each in done for w in each.weights]))
        yield _STATUSES.parcel(Counter((each.row.level, each.row.status) for each in done))
        if span.saves_states:
            yield state_parcel({each.series.key: each.state for each in done})
        for days, series_tag, capacity_tag in [
            (range(span.checkpoint), SETTLED_SERIES, SETTLED_CAPACITY),
            (range(span.checkpoint, span.clock.days), OPEN_SERIES, OPEN_CAPACITY),
        ]:
            if days and done:
                series = [each.series.during(days, span.clock) for each in done]
                yield series_tag.parcel(series)
                yield capacity_tag.parcel(capacity_rows(span.clock, series))
