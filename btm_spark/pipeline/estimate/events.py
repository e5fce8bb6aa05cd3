"""A method's changes as rows of `events`."""

from collections.abc import Iterable

from btm_spark.core.clock import Clock
from btm_spark.methods.records import Change
from btm_spark.pipeline.tables.states import Owner
from btm_spark.pipeline.tables.systems import EventRow


def event_rows(group: Owner, changes: Iterable[Change], clock: Clock) -> list[EventRow]:
    return [
        EventRow(
            *group,
            kind=change.kind,
            start=clock.day_start(change.start_day) * 10**6,
            # The end of the day whose readings completed the evidence.
            detected_at=clock.day_start(change.detected_day + 1) * 10**6,
            capacity_before_kw=change.capacity_before_kw,
            capacity_after_kw=change.capacity_after_kw,
            meter_id=change.meter_id,
        )
        for change in changes
    ]
