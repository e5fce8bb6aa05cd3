"""A method's changes as rows of `events`."""

import csv
import io
from collections.abc import Iterator, Sequence

from btm_spark.core.clock import Clock
from btm_spark.methods.records import Change
from btm_spark.store.states import Owner
from btm_spark.store.systems import EventRow

# A change in part of a group is a cause of the group's if their starts are this close.
_SAME_CHANGE_DAYS = 7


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
