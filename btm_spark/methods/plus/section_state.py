"""A section's stored state, and how it follows meters that move."""

from collections.abc import Mapping
from dataclasses import dataclass

from btm_spark.core.state import State, nest, part
from btm_spark.methods.plus.groups import StepGroup
from btm_spark.methods.plus.memory import required_part, stack, unstack


@dataclass(frozen=True)
class FitStates:
    """What a section's fits left. All are empty if it had no hidden PV."""

    shared: State
    meters: dict[str, State]
    groups: dict[str, State]  # by `StepGroup.stored_id`

    @classmethod
    def of(cls, state: State | None) -> "FitStates":
        fitted = state if state and len(part(state, "screen")) < len(state) else None
        return cls(
            required_part(fitted, "shared"),
            unstack(required_part(fitted, "meter")),
            unstack(required_part(fitted, "group")),
        )

    def state(self) -> State:
        if not self.meters:
            return {}
        return nest(shared=self.shared, meter=stack(self.meters), group=stack(self.groups))


def with_newcomers(state: State, left: Mapping[str, State], same_sky: bool) -> State:
    """Under another sky a meter's fit starts afresh, but what was found on it stays found."""
    fits, cases = FitStates.of(state), unstack(part(state, "screen"))
    for meter_id, other in left.items():
        if case := unstack(part(other, "screen")).get(meter_id):
            cases[meter_id] = case
        theirs, key = FitStates.of(other), StepGroup("meter", meter_id).stored_id
        if same_sky and meter_id in theirs.meters:
            fits = FitStates(
                fits.shared or theirs.shared,
                fits.meters | {meter_id: theirs.meters[meter_id]},
                fits.groups | {key: theirs.groups[key]},
            )
    screen = stack(cases) if cases else part(state or next(iter(left.values())), "screen")
    return nest(screen=screen) | fits.state() if screen else {}
