"""A section's stored state, and how it follows meters that move and exemplars that join."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from btm_spark.core.state import ANY, State, StateError, nest, part, stored
from btm_spark.methods.plus.events.groups import StepGroup
from btm_spark.methods.plus.memory import Memory, MeterMemories, required_part, stack, unstack
from btm_spark.methods.plus.sky.roofs import MADE_UP

# What was learned of the old exemplars' mean counts by their share of the new, to this power.
_FADE = 2
_ADDED = ("system", "roof", "report")


@dataclass(frozen=True)
class FitStates:
    """What a section's fits left. All are empty if it had no hidden PV."""

    shared: State
    meters: dict[str, State]
    groups: dict[str, State]  # by `StepGroup.stored_id`
    # Format 1 lacks these.
    systems: dict[str, State]
    roofs: dict[str, State]
    reports: dict[str, State]  # by `StepGroup.stored_id`

    @classmethod
    def of(cls, state: State | None) -> "FitStates":
        fitted = state if state and len(part(state, "screen")) < len(state) else None
        return cls(
            required_part(fitted, "shared"),
            unstack(required_part(fitted, "meter")),
            unstack(required_part(fitted, "group")),
            *(unstack(part(state, name)) for name in _ADDED),
        )

    def memories(self, meter_id: str, checkpoint: int) -> MeterMemories:
        states = (each.get(meter_id) for each in (self.meters, self.systems, self.roofs))
        return MeterMemories(*(Memory(checkpoint, state) for state in states))

    def state(self) -> State:
        if not self.meters:
            return {}
        added = zip(_ADDED, (self.systems, self.roofs, self.reports), strict=True)
        parts = {name: stack(states) for name, states in added if states}
        return nest(shared=self.shared, meter=stack(self.meters), group=stack(self.groups), **parts)


def with_exemplars(state: State, count: int) -> State:
    """For a sky that has grown to `count` exemplars, as though each new one had equalled their mean.

    A mixture of the new experts is then a mixture of the old, so the losses carry over exactly.
    They are faded too, since the made-up roofs now depart from another mean.
    """
    old = _exemplars(state)
    if not 0 < old < count:
        return state
    meters, size = stored(state, "meter.coefficients", (ANY, ANY)).shape
    losses = stored(state, "meter.losses", (meters, size + 1, size))
    new = [old] * (count - old)
    as_old = np.insert(np.eye(size), new, (np.arange(size) < old) / old, axis=0)
    kept = (old / count) ** _FADE
    lower = np.tril(losses[:, :-1])
    gram = as_old @ (lower + np.tril(lower, -1).transpose(0, 2, 1)) @ as_old.T
    return state | {
        "meter.losses": kept * np.hstack([np.tril(gram), losses[:, -1:] @ as_old.T]),
        "meter.coefficients": np.insert(state["meter.coefficients"], new, 0, axis=1),
    }


def _exemplars(state: State) -> int:
    """How many solar exemplars the state's meters were fitted to; 0 if it has no meter."""
    if not part(state, "meter"):
        return 0
    demand = len(stored(state, "shared.demand_kw", (ANY, 1)))
    count = stored(state, "meter.coefficients", (ANY, ANY)).shape[1] - demand - MADE_UP
    if count < 1:
        raise StateError("'coefficients' has no solar exemplar")
    return count


def with_newcomers(state: State, left: Mapping[str, State], same_sky: bool) -> State:
    """Under another sky a meter's fit starts afresh, but what was found on it stays found."""
    most = max(map(_exemplars, [state, *left.values()])) if same_sky else 0
    fits, cases = FitStates.of(with_exemplars(state, most)), unstack(part(state, "screen"))
    for meter_id, other in left.items():
        if case := unstack(part(other, "screen")).get(meter_id):
            cases[meter_id] = case
        theirs, key = (
            FitStates.of(with_exemplars(other, most)),
            StepGroup("meter", meter_id).stored_id,
        )
        if same_sky and meter_id in theirs.meters:
            fits = FitStates(
                fits.shared or theirs.shared,
                fits.meters | {meter_id: theirs.meters[meter_id]},
                fits.groups | {key: theirs.groups[key]},
                fits.systems | _only(theirs.systems, meter_id),
                fits.roofs | _only(theirs.roofs, meter_id),
                fits.reports,
            )
    screen = stack(cases) if cases else part(state or next(iter(left.values())), "screen")
    return nest(screen=screen) | fits.state() if screen else {}


def _only(states: dict[str, State], key: str) -> dict[str, State]:
    return {key: states[key]} if key in states else {}
