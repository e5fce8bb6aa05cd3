"""A damaged state is refused, and one that rightly lacks something is not."""

from dataclasses import replace

import numpy as np
import pytest

from btm_spark.core.state import StateError, stack
from btm_spark.methods import plus
from btm_spark.methods.plus.memory import Memory
from tests.methods.plus.world import HIDDEN, error, plant, run, sample_of


def without(state, prefix):
    return {name: array for name, array in state.items() if not name.startswith(prefix)}


def damaged(state):
    """The state with each array in turn missing, a row too long, or a column too long."""
    for name, array in state.items():
        yield {other: each for other, each in state.items() if other != name}
        for axis in {0, array.ndim - 1}:
            yield state | {
                name: np.insert(array, 0, array.take(0, axis) if array.size else 0, axis)
            }


def assert_refused(states, resume):
    for state in states:
        with pytest.raises(StateError):
            resume(state)


@pytest.fixture(scope="module")
def world():
    return plant(days=60)


@pytest.fixture(scope="module")
def first(world):
    return run(world.days(0, 30))


@pytest.mark.parametrize("systems", [0, 3])
def test_a_damaged_sky_is_refused(systems):
    world = plant(days=31, systems=systems)
    state, later = run(world.days(0, 30)).sky.state, world.days(23, 31)

    def resume(state):
        return plus.learn_sky(sample_of(later), later.clock, 1, state)

    assert len(resume(state).solar)
    lacking = [without(state, part) for part in ("shared.", "system.", "exports.", "limits.")]
    assert_refused([*damaged(state), *lacking], resume)


@pytest.mark.slow
def test_a_damaged_section_is_refused(world, first):
    state = first.estimate.state

    def resume(state):
        earlier = replace(first, estimate=replace(first.estimate, state=state))
        return run(world.days(23, 31), earlier)

    assert len(resume(state).estimate.meters) == HIDDEN
    lacking = [without(state, part) for part in ("screen.", "shared.", "meter.", "group.")]
    only_ids = without(state, "meter.") | {"meter.id": state["meter.id"]}
    assert_refused([*damaged(state), *lacking, only_ids], resume)


def test_a_damaged_sum_of_sections_is_refused(world, first):
    part = world.days(0, 30)
    series = part.net[:HIDDEN].sum(axis=0), np.ones(part.clock.size), first.pv.sum(axis=0)
    capacity = first.each("capacity").sum(axis=0)

    def detect(state):
        return plus.detect_changes(*series, capacity, first.demand, first.sky, part.clock, 0, state)

    state = detect(None)[1]
    assert detect(state)[1].keys() == state.keys()
    assert_refused(damaged(state), detect)


def test_only_a_new_memory_gives_the_default():
    assert Memory(0).recall("level", np.ones(2)).tolist() == [1, 1]
    memory = Memory(0, {"level": np.zeros(2)})
    assert memory.recall("level", np.ones(2)).tolist() == [0, 0]
    with pytest.raises(StateError, match="'levle' is missing"):
        memory.recall("levle", np.ones(2))


def test_states_with_other_names_are_not_stacked():
    with pytest.raises(ValueError, match="same names"):
        stack({"a": {"x": np.ones(1)}, "b": {"x": np.ones(1), "y": np.ones(1)}})


def test_a_section_may_gain_its_first_hidden_pv(world):
    before = run(world.homes(range(HIDDEN, len(world.ids))).days(0, 30))
    assert set(before.estimate.state) == {"screen.id", "screen.case"}
    later = world.days(23, 60)
    assert error(run(later, before).pv, later.pv) < 6


def test_a_region_may_gain_its_first_sky(world):
    dark = replace(world, generation=0 * world.generation, pv=0 * world.pv)
    before = run(dark.days(0, 30))
    assert before.sky.state == before.estimate.state == {}
    later = world.days(23, 60)
    assert error(run(later, before).pv, later.pv) < 6


def test_groups_keep_the_ids_that_stored_runs_have(first):
    ids = first.estimate.state["group.id"].tolist()
    assert ids[:4] == ["section", "transformer:pv-T0", "meter:pv0", "meter:pv1"]
