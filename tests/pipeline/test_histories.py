"""Random histories of a changing network, as a run and its updates. The books must always balance."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from btm_spark.pipeline.prepare import plan
from tests.pipeline.utility import between, day, groups, in_steps, settled_until, simulated

DAYS = 130
LEVELS = ["meter", "transformer", "lateral", "feeder"]


def history(seed):
    """Batches of readings, and the meters table that comes with each."""
    random, utility = np.random.default_rng(seed), simulated(30, DAYS, events=False)
    readings, meters = (
        utility.readings.copy(),
        utility.meters.assign(listed_from=0.0, listed_until=np.inf),
    )
    for row in random.permutation(meters.index)[:14]:
        name, when = meters.loc[row, "meter_id"], random.integers(24 * 5, 24 * (DAYS - 2)) / 24
        own = readings["meter_id"] == name
        later = own & (readings["timestamp"] >= day(when))
        spell = later & (readings["timestamp"] < day(when + random.integers(1, 45)))
        match random.choice(["exchange", "connect", "disconnect", "lose", "gap", "zeros", "daily"]):
            case "exchange":
                readings.loc[later, "meter_id"] = name + "-new"
                meters.loc[len(meters)] = {
                    **meters.loc[row],
                    "meter_id": name + "-new",
                    "listed_from": when,
                }
                meters.loc[row, "listed_until"] = random.choice([when, np.inf])
            case "connect":
                readings = readings[~own | later]
                meters.loc[row, "listed_from"] = random.choice([0, when])
            case "disconnect":
                readings, meters.loc[row, "listed_until"] = readings[~later], when
            case "lose":
                readings = readings[~later]
            case "gap":
                readings = readings[~spell]
            case "zeros":
                readings.loc[spell, "kwh"] = 0.0
            case "daily":
                whole_days = readings["timestamp"] < day(when + int(DAYS - when))
                by_day = readings[spell & whole_days & (readings["channel"] == "net")].copy()
                by_day["timestamp"] = (by_day["timestamp"] - day(when)).dt.floor("D") + day(when)
                daily = by_day.groupby(["meter_id", "channel", "timestamp"], as_index=False)[
                    "kwh"
                ].sum()
                readings = pd.concat([readings.drop(by_day.index), daily], ignore_index=True)

    first = random.choice([30, 75, 100])
    ends = [0, first, *sorted(random.choice(np.arange(first + 1, DAYS), 4, replace=False)), DAYS]
    order = list(pairwise(ends))
    if random.random() < 0.5:  # a backlog follows the newer days
        order[2:4] = order[3], order[2]
    moved_at, moved = random.choice(ends[1:]), random.choice(meters["transformer_id"])
    tables, known = [], set()
    for end in np.maximum.accumulate([end for _, end in order]):
        # A meter stays in the table for as long as its last readings are on their way.
        is_listed = (meters["listed_from"] < end) & (
            (meters["listed_until"] + 60 >= end) | ~meters["meter_id"].isin(known)
        )
        table = meters[is_listed].drop(columns=["listed_from", "listed_until"])
        known |= set(table["meter_id"])
        if end > moved_at:
            own = table["transformer_id"] == moved
            table = table.assign(
                lateral_id=table["lateral_id"].mask(own, "new"),
                transformer_id=table["transformer_id"].mask(own & bool(seed % 2), "new"),
            )
        tables.append(table)
    return [between(readings, *days) for days in order], tables


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 8))]
)
def test_the_books_balance(seed, monkeypatch):
    monkeypatch.setattr(plan, "BLOCK_METERS", 5)
    batches, tables = history(seed)
    results = in_steps(batches, tables, levels=LEVELS)
    last, readings = results[-1], pd.concat(batches).query("channel == 'net'")
    rows = last.estimates
    assert not any(each.record["counts"]["readings"]["rejected"] for each in results)

    # A group's net energy is its meters' readings, plus the filled energy that it reports.
    read = readings.groupby("meter_id")["kwh"].sum()
    by_meter = groups(last, "meter").eval("net_kwh - filled_kwh")
    np.testing.assert_allclose(by_meter[read.index], read, atol=1e-6)
    for level in LEVELS:
        own = groups(last, level)
        assert own.eval("net_kwh - filled_kwh").sum() == pytest.approx(read.sum())
        stored = rows[rows["level"] == level].groupby("group_id")["net_kw"].sum()
        np.testing.assert_allclose(
            own["net_kwh"].fillna(0), stored.reindex(own.index, fill_value=0), atol=1e-6
        )
    unmoved = last.meters.groupby("transformer_id").filter(lambda own: own["moved_at"].isna().all())
    unmoved = unmoved[~unmoved["transformer_id"].isin(last.meters["former_transformer_id"])]
    by_transformer = unmoved["meter_id"].map(read).groupby(unmoved["transformer_id"]).sum()
    np.testing.assert_allclose(
        groups(last).eval("net_kwh - filled_kwh")[by_transformer.index], by_transformer
    )

    # Nothing is filled outside a meter's service, as the job that wrote those rows knew it.
    for result, since in zip(results, [day(0), *map(settled_until, results[:-1])], strict=True):
        written = result.estimates[result.estimates["timestamp"] >= since]
        own = written.query("level == 'meter'").merge(
            result.meters, left_on="group_id", right_on="meter_id"
        )
        assert not (
            (own["timestamp"] < own["service_start"]) | (own["timestamp"] >= own["service_end"])
        ).any()
        feeder = written.query("level == 'feeder'")
        assert feeder["filled_kw"].sum() == pytest.approx(own["filled_kw"].sum())
        assert not (result.groups["native_kwh"] < result.groups["net_kwh"] - 1e-6).any()
        assert not (result.groups["peak_native_kw"] < result.groups["peak_net_kw"] - 1e-9).any()
    # No home counts twice, and no late starter has a past.
    own = rows[rows["level"] == "meter"]
    assert (
        not own.assign(home=own["group_id"].str.removesuffix("-new"))
        .duplicated(["home", "timestamp"])
        .any()
    )
    first_readings = readings.groupby("meter_id")["timestamp"].min()
    late = first_readings[first_readings > day(5)]
    assert (
        own[own["filled_kw"].ne(0) | own["net_kw"].notna()]
        .groupby("group_id")["timestamp"]
        .min()[late.index]
        >= late
    ).all()
