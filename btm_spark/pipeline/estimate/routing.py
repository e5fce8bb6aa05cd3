"""Which meters a section's change names, and which groups hear of it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from btm_spark.core.clock import Clock
from btm_spark.methods.records import Change
from btm_spark.pipeline.prepare.block import BlockMeter
from btm_spark.store.states import Owner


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
