import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from btm_spark.config import load_config
from btm_spark.core.solar import modelled_pv_per_kw
from btm_spark.errors import InputError
from btm_spark.studies.simulation import Utility, folder, simulate, simulate_locally
from btm_spark.studies.simulation.network import build_network, events_table, meters_table

UTILITY = Utility(meters=200, days=60, seed=3)
TINY = Utility(meters=20, days=3)


@pytest.fixture(scope="module")
def simulated():
    return simulate_locally(UTILITY)


def wide(rows, channel="generation"):
    chosen = rows[rows["channel"] == channel]
    return chosen.pivot(index="timestamp", columns="meter_id", values="kwh")


def test_the_seed_decides_everything():
    first = simulate_locally(TINY).readings
    assert not simulate_locally(replace(TINY, seed=1)).readings.equals(first)
    assert simulate_locally(TINY).readings.equals(first)


def test_channels_and_truth_follow_the_kinds(simulated):
    kind = simulated.meters.set_index("meter_id")["kind"]
    assert kind.value_counts().to_dict() == {"no_pv": 130, "net_pv": 60, "metered_pv": 10}
    assert set(wide(simulated.readings)) == set(kind.index[kind == "metered_pv"])
    truth, net = wide(simulated.truth), wide(simulated.readings, "net")
    assert kind[truth.columns].value_counts().to_dict() == {"net_pv": 60, "no_pv": 1}
    assert truth.notna().all().all()
    generation = truth.join(wide(simulated.readings)).reindex(columns=net.columns, fill_value=0)
    assert (net + generation).min().min() > 0
    assert 0.002 < net.isna().mean().mean() < 0.01
    np.testing.assert_array_equal(net, net.round(3))


def test_a_large_network_is_a_tree_of_the_asked_sizes():
    meters = meters_table(build_network(Utility(meters=40_000)))
    for child, parent in [
        ("transformer_id", "lateral_id"),
        ("lateral_id", "feeder_id"),
        ("feeder_id", "region"),
    ]:
        assert meters.groupby(child)[parent].nunique().max() == 1
    assert (meters["feeder_id"].nunique(), meters["region"].nunique()) == (20, 4)
    assert 4.5 < meters.groupby("transformer_id").size().mean() < 5.5
    laterals = meters.groupby("lateral_id").size()
    assert laterals.between(20, 150).mean() > 0.85
    assert laterals.max() > 300
    wide_feeders = meters_table(build_network(Utility(meters=40_000, meters_per_feeder=20_000)))
    assert wide_feeders.groupby("feeder_id").size().tolist() == [20_000, 20_000]


@pytest.mark.parametrize("seed", range(5))
def test_the_smallest_utility_has_metered_pv_and_both_events(seed):
    utility = Utility(meters=10, days=45, seed=seed)
    network = build_network(utility)
    assert (meters_table(network)["kind"] == "metered_pv").sum() == 3
    assert events_table(utility, network)["kind"].tolist() == ["capacity_drop", "unregistered_pv"]


def test_events_are_the_only_changes_to_the_truth(simulated):
    quiet = simulate_locally(replace(UTILITY, events=False))
    assert quiet.events.empty
    drop, new = simulated.events.itertuples()
    meters = simulated.meters.set_index("meter_id")
    truth, unchanged = wide(simulated.truth), wide(quiet.truth)
    on_lateral = unchanged.columns[meters.loc[unchanged.columns, "lateral_id"] == drop.group_id]
    now, otherwise = truth[on_lateral].sum(axis=1), unchanged[on_lateral].sum(axis=1)
    after = truth.index >= drop.start
    assert now[~after].equals(otherwise[~after])
    assert now[after].sum() / otherwise[after].sum() == pytest.approx(drop.capacity_ratio, abs=0.05)
    others = unchanged.columns.difference(on_lateral)
    assert truth[others].equals(unchanged[others])
    (newcomer,) = truth.columns.difference(unchanged.columns)
    assert meters.loc[newcomer, "transformer_id"] == new.group_id
    assert pd.Timedelta(0) < (truth[newcomer] > 0).idxmax() - new.start < pd.Timedelta(days=1)


def test_pv_agrees_with_the_sandia_model_on_the_stations_weather(simulated):
    nameplate = simulated.meters.set_index("meter_id")["pv_capacity_kw"]
    per_kw = wide(simulated.readings).apply(lambda kwh: kwh / nameplate[kwh.name])
    modelled = modelled_pv_per_kw(
        simulated.weather, UTILITY.clock, UTILITY.latitude, UTILITY.longitude
    )
    assert per_kw.max().between(0.5, 1).all()
    assert per_kw.mean(axis=1).sum() == pytest.approx(modelled.sum(), rel=0.12)
    assert np.corrcoef(per_kw.mean(axis=1), modelled)[0, 1] > 0.95


def test_neighbours_share_their_clouds(simulated):
    truth = wide(simulated.truth)
    noon = truth[truth.index.hour == 18].iloc[:25]
    noon = noon.loc[:, noon.min() > 0]
    alike = np.log(noon).sub(np.log(noon).mean(axis=1), axis=0).corr().to_numpy()
    lateral = simulated.meters.set_index("meter_id").loc[noon.columns, "lateral_id"].to_numpy()
    near = lateral[:, None] == lateral
    assert alike[near & ~np.eye(len(near), dtype=bool)].mean() > alike[~near].mean() + 0.3


def test_a_finer_interval_keeps_the_homes_energy():
    hourly = Utility(meters=30, days=20, gap_rate=0, hidden_pv_share=0, metered_pv_share=0)
    coarse = simulate_locally(hourly).readings
    fine = simulate_locally(replace(hourly, interval_minutes=15)).readings
    assert len(fine) == 4 * len(coarse) == 30 * 20 * 96
    assert fine["kwh"].sum() == pytest.approx(coarse["kwh"].sum(), rel=0.25)


def test_batteries_and_export_limits_cut_exports():
    base = replace(TINY, days=14, gap_rate=0)
    plain, stored, limited = (
        simulate_locally(replace(base, **option))
        for option in ({}, {"battery_share": 1}, {"export_limit_share": 1})
    )
    exports = [-run.readings["kwh"].clip(upper=0).sum() for run in (plain, stored, limited)]
    assert max(exports[1:]) < 0.9 * exports[0]
    assert stored.truth.equals(plain.truth)
    assert limited.truth["kwh"].sum() < 0.95 * plain.truth["kwh"].sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"meters": 0}, "meters = 0"),
        ({"days": 1.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"gap_rate": float("nan")}, "gap_rate"),
        ({"interval_minutes": 7}, "interval_minutes"),
        ({"hidden_pv_share": 0.99}, "at most 1"),
        ({"happenings": ["swap"]}, "some of exchange, connection"),
        ({"start": "March"}, "must be a date"),
        ({"timezone": "America/Chicag"}, "America/Chicago"),
        ({"timezone": "Australia/Sydney"}, "longitude"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Utility(**options)


@pytest.mark.parametrize("engine", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_the_folder_gets_the_frames_values_over_an_earlier_simulation(
    request, tmp_path, monkeypatch, engine
):
    spark = request.getfixturevalue("spark") if engine == "spark" else None
    utility = Utility(meters=30, days=45, start=date(2023, 10, 15), interval_minutes=30)
    utility = replace(utility, battery_share=0.5, happening_share=0.5)
    monkeypatch.setattr(folder, "_FILE_ROWS", 12_000)
    simulate(spark, replace(utility, meters=40, seed=9), str(tmp_path))
    (tmp_path / "notes.txt").write_text("mine")
    simulate(spark, utility, str(tmp_path))

    local = simulate_locally(utility)
    for name in ("readings", "truth", "flows"):
        table = pq.read_table(tmp_path / f"{name}.parquet")
        assert str(table.schema.field("timestamp").type) == "timestamp[us, tz=UTC]"
        assert table.to_pandas(coerce_temporal_nanoseconds=True).equals(getattr(local, name))
        if spark:
            assert spark.read.parquet(str(tmp_path / f"{name}.parquet")).count() == len(table)
    for name in ("meters", "weather", "events", "planted"):
        assert (tmp_path / f"{name}.csv").read_text() == getattr(local, name).to_csv(index=False)
    config = load_config(tmp_path / "config.toml")
    assert config.timezone == utility.timezone
    assert config.physical.weather == str(tmp_path / "weather.csv")
    assert json.loads((tmp_path / "simulation.json").read_text())["options"]["meters"] == 30
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["meters.csv", "simulation.json"])
def test_a_folder_of_other_files_is_refused_untouched(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="not an earlier simulation"):
        simulate(None, TINY, str(tmp_path))
    with pytest.raises(InputError, match="another folder"):
        simulate(None, TINY, str(tmp_path / name))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "{}")]
