"""The methods carry on from states of format 1, once those are migrated."""

import numpy as np
import pytest

from btm_spark.core.state import StateError, part
from btm_spark.methods import plus
from btm_spark.methods.plus.section_state import with_newcomers
from btm_spark.pipeline.update.migrate import current_section, current_sky
from tests.methods.plus.world import HIDDEN, plant, run, sample_of


def in_format_1(section):
    added = ("meter.equipment.", "system.", "report.")
    return {name: array for name, array in section.items() if not name.startswith(added)}


def test_a_sky_from_exports_in_the_first_format_goes_on():
    world = plant(days=41, systems=0)
    first, later = world.days(0, 40), world.days(33, 41)
    sky = plus.learn_sky(sample_of(first), first.clock, 33)
    shared = part(sky.state, "shared")
    names = ("reported", "ever", "usual", "clear", "systems", "passing")
    old = {f"memory.{name}": shared[name] for name in names} | {"from_exports": np.array([True])}
    exports = part(sky.state, "exports")
    old |= {f"memory.floor{row}": sums for row, sums in enumerate(exports["meter.floor"])}
    old |= {"id": exports["meter.id"], "memory.peaks_kw": exports["meter.peak_kw"][:, 0]}
    old |= {"memory.exporting": exports["shared.exporting"]}
    continued = plus.learn_sky(sample_of(later), later.clock, 1, current_sky(old))
    assert continued.solar[0, : 7 * 24].sum() == pytest.approx(sky.solar[0, 33 * 24 :].sum(), 0.03)
    with pytest.raises(StateError):
        damaged = current_sky(old | {"memory.usual": np.zeros((2, 5))})
        plus.learn_sky(sample_of(later), later.clock, 1, damaged)


def test_a_section_carries_on_and_says_what_it_lacks():
    world = plant(days=100)
    first = run(world.days(0, 70))
    migrated = current_section(in_format_1(first.estimate.state))
    first.estimate.state.clear()
    first.estimate.state.update(migrated)
    second = run(world.days(63, 90), first)
    systems = run(world.days(83, 100), second).estimate.systems.values()
    assert len(systems) == HIDDEN
    assert all(np.isnan(each.equipment.curtailed_kwh) and each.capacity_kw > 2 for each in systems)


def test_a_migrated_meter_can_move_into_a_newer_section():
    world = plant(days=40)
    old, new = (run(world.homes([row, HIDDEN])).estimate.state for row in (0, 1))
    joined = with_newcomers(new, {"pv0": current_section(in_format_1(old))}, same_sky=True)
    assert joined["meter.id"].tolist() == joined["system.id"].tolist() == ["pv1", "pv0"]
    assert [each.any() for each in joined["meter.equipment.swing"]] == [True, False]
