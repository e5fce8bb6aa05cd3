"""One form for every meter's state, whichever way it was fitted, so that they can be stacked."""

from btm_spark.core.state import State, nest
from btm_spark.methods.plus.memory import EQUIPMENT, Memory


def equipment_memory(memory: Memory) -> Memory:
    """The part for equipment, which the states of format 1 lack. All zeros is the same as none."""
    return memory.optional(EQUIPMENT)


def detection_state(equipment: Memory) -> State:
    """What `detect` left, under the same names whatever it found."""
    equipment.carry_over(
        dict.fromkeys(("set_point", "jitter", "exact_zero", "took_surplus"), (2, 1))
    )
    return equipment.compact()


def meter_state(memory: Memory, equipment: Memory, slots_per_day: int) -> State:
    """What both memories leave. The sums of the fit that was not made stay as they were."""
    by_day, by_slot = (2, 1), (2, slots_per_day)
    memory.carry_over(dict.fromkeys(("habit", "above", "below"), by_slot))
    daily = ("mean_demand", "low", "unseen", "ladder_unit", "dark_level", "spread")
    equipment.carry_over(
        dict.fromkeys(daily, by_day)
        | dict.fromkeys(("level", "coupling", "dark_demand", "scheduled"), by_slot)
        | {"shown": (2, 2), "balance": (2, 4), "fitted": (1,)}
    )
    return memory.compact() | nest(**{EQUIPMENT: detection_state(equipment)})
