"""Ratings, expansions, snow and distractions, against the same homes without them."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from btm_spark.studies.simulation import Utility, simulate_locally
from tests.studies.test_simulation import wide

BASE = Utility(meters=24, days=60, gap_rate=0, hidden_pv_share=0.7, events=False)


@cache
def made(**options):
    return simulate_locally(replace(BASE, **options))


def test_ratings_are_usual_sizes_and_change_nothing_else():
    rated = made(kva_per_meter=4)
    pd.testing.assert_frame_equal(rated.meters.drop(columns="transformer_kva"), made().meters)
    assert rated.readings.equals(made().readings)
    kva = rated.meters.groupby("transformer_id")["transformer_kva"]
    assert (kva.nunique() == 1).all() and set(kva.first()) <= {10, 15, 25, 37.5, 50, 75}
    assert 3 < kva.first().sum() / BASE.meters < 8


def test_an_expansion_is_in_the_truth_and_the_roofs_but_not_in_the_register():
    run, plain = made(events=True, expansion_share=0.3), made(events=True)
    grown = run.events.query("kind == 'capacity_rise'")
    assert len(grown) and run.meters.equals(plain.meters)
    roofs, registered = run.roofs.set_index("meter_id"), run.meters.set_index("meter_id")
    for _, meter, start, _, ratio in grown.itertuples(index=False):
        now, before = wide(run.truth)[meter], wide(plain.truth)[meter]
        np.testing.assert_allclose(now, before * np.where(now.index < start, 1, ratio), atol=0.002)
        dc_kw = ratio * registered.loc[meter, "pv_capacity_kw"]
        assert abs(roofs.loc[meter, "dc_capacity_kw"] - dc_kw) < 0.006
    assert list(roofs["working"][wide(run.truth).columns]) == list(wide(run.truth)[-48:].any())


def test_snow_covers_every_roof_and_then_slides_off():
    snowy, plain = (
        wide(run.truth).resample("D", offset="6h").sum() for run in (made(snowfalls=1), made())
    )
    share = snowy / plain
    assert 1 <= (share < 0.05).all(axis=1).sum() <= 8
    assert (share == 1).all(axis=1).sum() >= BASE.days - 8


def test_distractions_move_demand_or_shade_and_are_listed():
    run, plain = made(distraction_share=1), made()
    assert set(run.planted["kind"]) == {"holiday", "new_car", "tree"}
    pv, plain_pv = wide(run.truth), wide(plain.truth)
    more = wide(run.readings, "net") - wide(plain.readings, "net")
    for row in run.planted[run.planted["meter_id"].isin(pv.columns)].itertuples():
        change = more[row.meter_id]
        assert pv[row.meter_id].equals(plain_pv[row.meter_id]) == (row.kind != "tree")
        if row.kind == "holiday":
            assert change[row.start : row.end].sum() < 0
        else:
            assert change[row.start :].sum() > 0
