"""A method's changes: the meters that they name, the groups that hear of them, and their rows."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from btm_spark.core.clock import Clock
from btm_spark.methods.records import Change
from btm_spark.pipeline.prepare.block import BlockMeter
from btm_spark.store.states import Owner
from btm_spark.store.systems import EventRow

# A change in part of a group is a cause of the group's if their starts are this close.
_SAME_CHANGE_DAYS = 7


def on_its_meters(change: Change, homes: Mapping[str, list[BlockMeter]], clock: Clock) -> Change:
    """A method names homes. An event names the meters that were there when it was found."""
    when = clock.day_start(change.detected_day + 1)

    def there(home_id: str) -> str:
        members = homes[home_id]
        return next((each for each in reversed(members) if each.start < when), members[0]).meter_id

    meter_id = there(change.meter_id) if change.meter_id else None
    return replace(change, meter_id=meter_id, causes=tuple(map(there, change.causes)))


def groups_affected(change: Change, meter: BlockMeter) -> Iterator[tuple[Owner, Change]]:
    """`meter` is any of the section's. The groups above are told, to explain their own events."""
    own = _reported_on(change, meter)
    if own:
        yield own, change
    for group in {Owner("lateral", meter.lateral_id), Owner("feeder", meter.feeder_id)} - {own}:
        yield group, replace(change, of_a_part=True)


def _reported_on(change: Change, meter: BlockMeter) -> Owner | None:
    """A home's change is also a group's only if its PV is unregistered."""
    if change.meter_id and change.kind != "unregistered_pv":
        return None
    if change.transformer_id:
        return Owner("transformer", change.transformer_id)
    if meter.lateral_id:
        is_told = change.meter_id or meter.lateral_whole
        return Owner("lateral", meter.lateral_id) if is_told else None
    if meter.transformer_id:
        return Owner("transformer", meter.transformer_id)
    return Owner("feeder", meter.feeder_id) if change.meter_id else None


def event_rows(group: Owner, changes: Sequence[Change], clock: Clock) -> list[EventRow]:
    """The changes that are the group's own. The rest only tell what caused those."""
    rows = []
    for change in changes:
        if change.of_a_part or change.detected_day < clock.first_day:
            continue
        causes = change.meters or list(dict.fromkeys(_causes(change, changes)))
        rows.append(
            EventRow(
                *group,
                kind=change.kind,
                start=clock.day_start(change.start_day) * 10**6,
                # The end of the day whose readings completed the evidence.
                detected_at=clock.day_start(change.detected_day + 1) * 10**6,
                capacity_before_kw=change.capacity_before_kw,
                capacity_after_kw=change.capacity_after_kw,
                meter_id=causes[0] if causes else None,
                score=change.score,
                cause=change.cause,
                meter_ids=_listed(causes) if causes else None,
            )
        )
    return rows


def _causes(change: Change, changes: Sequence[Change]) -> Iterator[str]:
    def step_kw(each: Change) -> float:
        return each.capacity_after_kw - each.capacity_before_kw

    for part in sorted(changes, key=lambda each: (-abs(step_kw(each)), each.meters)):
        at_once = abs(part.start_day - change.start_day) <= _SAME_CHANGE_DAYS
        if part.of_a_part and at_once and step_kw(part) * step_kw(change) > 0:
            yield from part.meters


def _listed(ids: Sequence[str]) -> str:
    """As one line of CSV, since an id may hold a comma, and a list would not export as CSV."""
    line = io.StringIO()
    csv.writer(line).writerow(ids)
    return line.getvalue().removesuffix("\r\n")
