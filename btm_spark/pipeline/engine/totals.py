"""Adding up values from many tasks, a bounded number at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from btm_spark.pipeline.engine.parcels import Parcel, Parcels, Tag

# Parts that one task adds up. It bounds a task's memory, however large a feeder or a region is.
_FAN_IN = 32
_PLACE_BITS = 24


@dataclass(frozen=True)
class Part:
    """A share of the total numbered `target`. Parts add in order of `place`, so sums are repeatable."""

    target: int
    place: int
    value: Any

    def parcel(self) -> Parcel:
        return PART.parcel(self, self.target << _PLACE_BITS | self.place // _FAN_IN)


PART = Tag[Part]("part")


def add_up(
    parts: Parcels, places: int, tasks: int, finish: Callable[[int, Any], Iterable[Parcel]]
) -> Parcels:
    """Total each target's parts, whose places are below `places`, and pass the total to `finish`."""
    while places > _FAN_IN:
        parts = parts.by_key(lambda group: [_total(group).parcel()], tasks)
        places = -(-places // _FAN_IN)

    def last_round(group: list[Parcel]) -> Iterable[Parcel]:
        total = _total(group)
        return finish(total.target, total.value)

    return parts.by_key(last_round, tasks)


def _total(group: list[Parcel]) -> Part:
    first, *others = sorted(PART.values(group), key=lambda part: part.place)
    return Part(first.target, first.place // _FAN_IN, sum((p.value for p in others), first.value))
