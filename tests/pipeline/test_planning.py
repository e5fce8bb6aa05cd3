"""The planning figures in `groups`, against the estimates that they are made of."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from btm_spark.planning.verdict import Loading
from tests.pipeline.planned import assert_planned_on
from tests.pipeline.utility import ZONE, assert_same, baseline, groups, run, series, simulated

KVA = 15
MINIMUM = ["min_daytime_native_kw", "min_daytime_net_kw", "fifth_min_daytime_native_kw"]
OF_RATINGS = list(Loading._fields)


def rated(kva=KVA):
    meters = simulated().meters
    return meters.assign(
        transformer_kva=np.where(meters["transformer_id"] == "T00001", np.nan, kva)
    )


@cache
def rated_run():
    return run(meters=rated(), method="rgvp-plus")


def test_loading_is_that_of_the_estimates():
    result = rated_run()
    rows = groups(result).dropna(subset="rating_kva")
    assert rows["overload"].nunique() > 1
    for group_id, row in rows.iterrows():
        assert_planned_on(row, series(result, "transformer", group_id), KVA, ZONE)


def test_the_headroom_brings_reverse_flow_just_to_the_rating():
    result = rated_run()
    solar = result.library[result.library["role"] == "solar"]
    rows = groups(result).query("pv_headroom_kw > 0").fillna({"region": ""})
    assert len(rows)
    for group_id, row in rows.iterrows():
        own = solar[solar["region"].fillna("") == row["region"]]
        sun = np.stack(own["series"]).mean(axis=0)
        net = series(result, "transformer", group_id)["net_kw"]
        assert (row["pv_headroom_kw"] * sun / sun.max() - net).max() == pytest.approx(0.95 * KVA)


def test_the_minimum_is_of_standard_times_daytime():
    own = series(rated_run(), "feeder", groups(rated_run(), "feeder").index[0])
    daytime = own[own.index.tz_convert("Etc/GMT+6").hour.isin(range(10, 16))]
    use, row = daytime["native_kw"] - daytime["battery_kw"], groups(rated_run(), "feeder").iloc[0]
    assert row["min_daytime_net_kw"] == pytest.approx(daytime["net_kw"].min())
    assert row["min_daytime_native_kw"] == pytest.approx(use.min())
    assert row["min_daytime_native_at"] == use.idxmin()
    assert row["min_daytime_days"] == 75


def test_without_a_rating_only_its_figures_are_null():
    unrated = pd.concat([baseline().groups, rated_run().groups.query("group_id == 'T00001'")])
    assert unrated[OF_RATINGS].isna().all(axis=None)
    assert unrated[MINIMUM].notna().all(axis=None)
    assert_same(run(meters=rated()).estimates, baseline().estimates)
