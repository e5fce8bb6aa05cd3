import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from btm_spark.ingest import canonical_meters
from btm_spark.pipeline.prepare.plan import (
    BLOCK_METERS,
    SECTION_METERS,
    Sizes,
    make_plan,
    with_history,
)

LEVELS = ("transformer", "lateral", "feeder")


def network(lateral_sizes, per_transformer):
    rows = [
        (f"M{lateral}-{n}", f"T{lateral}-{n // per_transformer}", f"L{lateral}", "F")
        for lateral, size in enumerate(lateral_sizes)
        for n in range(size)
    ]
    listed = pd.DataFrame(rows, columns=["meter_id", *(f"{x}_id" for x in LEVELS)])
    return with_history(canonical_meters(listed))


@given(st.lists(st.integers(1, 1500), min_size=1, max_size=6), st.sampled_from([1, 7, 50, 5000]))
def test_blocks_are_bounded_however_skewed_the_groups(sizes, per_transformer):
    plan = make_plan(network(sizes, per_transformer), LEVELS)
    meters = plan.meters
    assert len(meters) == sum(sizes)
    assert meters["block"].is_monotonic_increasing
    assert meters.groupby("block").size().max() <= BLOCK_METERS + 1.2 * SECTION_METERS
    assert (meters.groupby("section")["block"].nunique() == 1).all()
    for level in LEVELS:
        spans = meters.groupby(f"{level}_id")["block"].transform("nunique") > 1
        assert spans.tolist() == [(level, id_) in plan.shared for id_ in meters[f"{level}_id"]]


@given(st.integers(1, 3), st.sampled_from([1, 4, 12]), st.sampled_from([1, 4, 12]))
def test_a_block_holds_fewer_meters_the_more_readings_they_have(
    years, slots_an_hour, readings_a_slot
):
    slots = 8760 * years * slots_an_hour
    plan = make_plan(network([900, 30], 5), LEVELS)
    meters = plan.resized(Sizes.of(930, slots, slots * readings_a_slot)).meters
    largest = meters.groupby("block").size().max()
    assert largest * slots <= 4_500_000
    assert largest * slots * readings_a_slot <= 36_000_000
    assert sorted(meters["meter_id"]) == sorted(plan.meters["meter_id"])


def test_new_meters_move_nobody_to_another_section():
    before = make_plan(network([500], 5), LEVELS).meters
    after = make_plan(network([900], 5), LEVELS, before).meters.set_index("meter_id")
    assert after.loc[before["meter_id"], "section"].tolist() == before["section"].tolist()
