"""A sky's stored state: what it remembers of each metered system, of the exporters, and of all."""

from dataclasses import dataclass, field

import numpy as np

from btm_spark.core.state import ANY, State, nest, part, stored
from btm_spark.methods.plus.memory import required_part, stack, unstack


@dataclass(frozen=True)
class SkyState:
    """All parts are empty before a region's first sky."""

    shared: State = field(default_factory=dict)
    systems: dict[str, State] = field(default_factory=dict)  # by meter id, in the order of joining
    exports: State = field(default_factory=dict)
    # These two may be empty in any state: format 1 lacks them, and a first run may need no fit.
    limits: State = field(default_factory=dict)
    fit: State = field(default_factory=dict)

    @classmethod
    def of(cls, state: State | None) -> "SkyState":
        if not state:
            return cls()
        if "from_exports" in state:
            return _from_format_1(state)
        shared, systems, exports = (required_part(state, key) for key in _PARTS)
        return cls(shared, unstack(systems), exports, part(state, "limits"), part(state, "fit"))

    def state(self) -> State:
        return nest(
            shared=self.shared,
            system=stack(self.systems),
            exports=self.exports,
            limits=self.limits,
            fit=self.fit,
        )


_PARTS = ("shared", "system", "exports")


def _from_format_1(state: State) -> SkyState:
    """That format held either metered systems or exporters."""
    memory = required_part(state, "memory")

    def sums(name: str) -> np.ndarray:
        return stored(memory, name, (2, ANY))

    shared = {name: sums(name) for name in ("reported", "ever", "usual", "clear", "systems")}
    shared |= {"passing": sums("passing"), "gain": np.zeros((2, 2)), "width": np.ones(1)}
    ids = stored(state, "id", (ANY,))
    if stored(state, "from_exports", (1,))[0]:
        peaks = stored(memory, "peaks_kw", ids.shape)
        meters = {
            str(ids[row]): {"floor": sums(f"floor{row}"), "peak_kw": peaks[[row]]}
            for row in np.flatnonzero(peaks > 0)
        }
        return SkyState(
            shared, {}, nest(shared={"exporting": sums("exporting")}, meter=stack(meters))
        )

    rows = np.flatnonzero(stored(state, "used", ids.shape))
    labels = stored(state, "labels", rows.shape)
    systems = {
        str(ids[row]): {
            "exemplar": labels[place : place + 1].astype(np.float64),
            "scales_kw": stored(memory, "scales_kw", (len(ids), 2))[row],
            "latest_kw": stored(memory, "latest_kw", (len(ids), ANY))[row],
            **{
                name: stored(memory, name, (2, len(ids)))[:, [row]] for name in ("yield", "witness")
            },
            **{name: sums(f"{name}{place}") for name in ("own", "rest", "system")},
        }
        for place, row in enumerate(rows)
    }
    return SkyState(shared | {"width": stored(state, "width", (1,))}, systems)
