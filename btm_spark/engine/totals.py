"""Adding up values from many tasks, a bounded number at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from btm_spark.engine.parcels import Copies, Parcel, Parcels, Tag

# Parts that one task adds up. It bounds a task's memory, however large a feeder or a region is.
_FAN_IN, _LEAST_FAN_IN, _SLOTS_AT_ONCE = 32, 2, 600_000
_PLACE_BITS = 24


@dataclass(frozen=True)
class Part:
    """A share of the total numbered `target`. Parts add in order of `place`, so sums are repeatable."""

    target: int
    place: int
    value: Any

    def parcel(self, slots: int) -> Parcel:
        """`slots` is the length of its series."""
        return PART.parcel(self, self.target << _PLACE_BITS | self.place // _fan_in(slots))


PART = Tag[Part]("part")


def add_up(
    parts: Parcels,
    places: int,
    slots: int,
    tasks: int,
    finish: Callable[[Part, list[Parcel]], Iterable[Parcel]],
    beside: Sequence[Copies] = (),
) -> Parcels:
    """Total each target's parts, whose places are below `places`, and pass the total to `finish`.

    It also gets the parcels of that last call, with those `beside`, whose keys are targets.
    """
    fan_in = _fan_in(slots)
    while places > fan_in:
        parts = parts.by_key(lambda group: [_total(group, fan_in).parcel(slots)], tasks)
        places = -(-places // fan_in)
    if beside:
        parts = parts.with_copies(
            each._replace(keys=[target << _PLACE_BITS for target in each.keys]) for each in beside
        )
    return parts.by_key(
        lambda group: finish(_total(group, fan_in), group) if PART.values(group) else [], tasks
    )


def _fan_in(slots: int) -> int:
    return min(_FAN_IN, max(_SLOTS_AT_ONCE // slots, _LEAST_FAN_IN))


def _total(group: list[Parcel], fan_in: int) -> Part:
    first, *others = sorted(PART.values(group), key=lambda part: part.place)
    return Part(first.target, first.place // fan_in, sum((p.value for p in others), first.value))
