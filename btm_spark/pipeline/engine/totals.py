"""Adding up values from many tasks, a bounded number at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from btm_spark.pipeline.engine.parcels import Copies, Parcel, Parcels, Tag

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
    parts: Parcels,
    places: int,
    tasks: int,
    finish: Callable[[Part, list[Parcel]], Iterable[Parcel]],
    beside: Sequence[Copies] = (),
) -> Parcels:
    """Total each target's parts, whose places are below `places`, and pass the total to `finish`.

    It also gets the parcels of that last call, with those `beside`, whose keys are targets.
    """
    while places > _FAN_IN:
        parts = parts.by_key(lambda group: [_total(group).parcel()], tasks)
        places = -(-places // _FAN_IN)
    if beside:
        parts = parts.with_copies(
            each._replace(keys=[target << _PLACE_BITS for target in each.keys]) for each in beside
        )
    return parts.by_key(
        lambda group: finish(_total(group), group) if PART.values(group) else [], tasks
    )


def _total(group: list[Parcel]) -> Part:
    first, *others = sorted(PART.values(group), key=lambda part: part.place)
    return Part(first.target, first.place // _FAN_IN, sum((p.value for p in others), first.value))
