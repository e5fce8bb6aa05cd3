"""How a section's stored state follows meters that move and exemplars that join."""

from collections.abc import Mapping

import numpy as np

from btm_spark.core.state import ANY, State, StateError, nest, part, stack, stored, unstack
from btm_spark.methods.plus.sky.roofs import MADE_UP
from btm_spark.methods.plus.tuning import TUNING

_BY_ID = ("screen", "meter", "group", "system", "roof", "report")  # the parts beside "shared"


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
    kept = (old / count) ** TUNING.fit.fade_power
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
    state = with_exemplars(state, most)
    shared, rows = part(state, "shared"), {name: unstack(part(state, name)) for name in _BY_ID}
    for meter_id, other in left.items():
        other, keys = with_exemplars(other, most), {"screen": meter_id}
        if same_sky and meter_id in other.get("meter.id", ()):
            keys |= dict.fromkeys(("meter", "system", "roof"), meter_id) | {
                "group": f"meter:{meter_id}"
            }
            shared = shared or part(other, "shared")
        for name, key in keys.items():
            if theirs := unstack(part(other, name)).get(key):
                rows[name][key] = theirs
    parts = {name: stack(some) for name, some in rows.items() if some or name == "screen"}
    return nest(shared=shared, **parts)
