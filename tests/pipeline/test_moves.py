"""Transformers are replaced, and moved to other laterals, between updates."""

import pandas as pd
import pytest

from tests.pipeline.utility import between, day, groups, in_steps, simulated

ENDS = [(0, 100), (100, 101), (101, 110), (110, 120)]


def network():
    return simulated(120, 120, gap_rate=0)


def with_meters(today, method="rgvp-plus", ends=ENDS):
    batches = [between(network().readings, *days) for days in ends]
    return in_steps(batches, [network().meters, *[today] * (len(ends) - 1)], method)


@pytest.mark.parametrize("method", ["rgvp-plus", "rgvp"])
@pytest.mark.parametrize(
    "ends", [ENDS, [(0, 30), (30, 31), (31, 100), (100, 120)]], ids=["settled", "open"]
)
def test_a_replaced_transformer_stays_as_removed_with_its_peak(method, ends):
    meters = network().meters
    old = meters.query("kind == 'net_pv'")["transformer_id"].iloc[0]
    results = with_meters(meters.replace({"transformer_id": {old: "new"}}), method, ends)
    before, after = groups(results[0]).loc[old], groups(results[-1])
    assert after.loc[[old, "new"], "status"].tolist() == ["removed", "ok"]
    for column in ("peak_net_kw", "net_kwh", "parent_id"):
        assert after.loc[old, column] == pytest.approx(before[column])
    assert after["net_kwh"].sum() == pytest.approx(groups(results[-1], "feeder")["net_kwh"].sum())
    times = results[-1].estimates.groupby("group_id")["timestamp"]
    assert times.max()[old] + pd.Timedelta(hours=1) == times.min()["new"] == day(ends[0][1])


@pytest.mark.slow
@pytest.mark.parametrize("to", ["a lateral of its own", "another lateral"])
def test_a_moved_transformer_keeps_its_fit_and_raises_no_event_again(to):
    meters = network().meters
    transformer = network().events.query("kind == 'unregistered_pv'")["group_id"].iloc[0]
    own = meters["transformer_id"] == transformer
    others = meters.loc[~meters["lateral_id"].isin(meters.loc[own, "lateral_id"]), "lateral_id"]
    lateral = others.iloc[0] if to == "another lateral" else "new"
    moved, stayed = (
        with_meters(each)[-1]
        for each in (meters.assign(lateral_id=meters["lateral_id"].mask(own, lateral)), meters)
    )

    columns = ["level", "group_id", "kind", "start"]
    assert transformer in set(stayed.events["group_id"])
    assert moved.events[columns].to_numpy().tolist() == stayed.events[columns].to_numpy().tolist()
    ours, theirs = (groups(each).loc[transformer] for each in (moved, stayed))
    assert ours["hidden_pv_kwh"] == pytest.approx(theirs["hidden_pv_kwh"], rel=0.01)
    assert ours["parent_id"] == lateral
    laterals, feeders = (groups(moved, level)["net_kwh"].sum() for level in ("lateral", "feeder"))
    assert laterals == pytest.approx(feeders)
