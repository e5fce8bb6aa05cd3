"""Feeder heads are made from a simulated utility's meters, plus planted losses."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import btm_spark
from btm_spark import InputError
from btm_spark.store.record import feeder_losses_in
from btm_spark.studies.simulation import Utility, simulate_locally
from tests.pipeline.utility import from_spark, to_spark, updated

NO_LOAD_KW, QUADRATIC = 2.0, 3e-4
PLANTED = {"no_load_kw": NO_LOAD_KW, "quadratic_per_kw": QUADRATIC}
ZONE = {"timezone": "America/Chicago"}


@cache
def utility():
    """Feeders A and B, of about 60 meters each. Callers must not change the frames."""
    made = simulate_locally(Utility(meters=120, days=75, gap_rate=0, events=False))
    feeder = np.where(pd.factorize(made.meters["transformer_id"])[0] % 2, "A", "B")
    return replace(made, meters=made.meters.assign(feeder_id=feeder, lateral_id=feeder))


def total(rows, feeder):
    meters = utility().meters
    own = rows["meter_id"].isin(meters.loc[meters["feeder_id"] == feeder, "meter_id"])
    return rows[own].groupby("timestamp")["kwh"].sum()


def customers(feeder):
    readings = utility().readings
    return total(readings[readings["channel"] == "net"], feeder)


def scada(*feeders):
    """The head's flow h solves h = customers + no-load + k·h²."""
    parts = []
    for feeder in feeders:
        head = (1 - np.sqrt(1 - 4 * QUADRATIC * (customers(feeder) + NO_LOAD_KW))) / (2 * QUADRATIC)
        parts.append(head.rename("kw").reset_index().assign(feeder_id=feeder))
    return pd.concat(parts, ignore_index=True)


def without_ami(feeder, share):
    """The meters table, less that share of the feeder's customers. Metered PV stays."""
    meters = utility().meters
    may_go = meters[(meters["feeder_id"] == feeder) & (meters["kind"] != "metered_pv")]
    return meters.drop(may_go.sample(frac=share, random_state=0).index)


def run(heads, meters=None, readings=None, previous=None, levels=("feeder",), **settings):
    config = {**ZONE, "levels": levels, "scada": settings}
    meters = utility().meters if meters is None else meters
    readings = utility().readings if readings is None else readings
    if previous:
        result = updated(previous, readings, scada=heads)
    else:
        result = btm_spark.disaggregate_pandas(readings, meters, config, scada=heads)
    result.feeders = feeder_losses_in(result.record)
    result.named = {each.name: each for each in result.warnings if each.name.startswith("scada")}
    return result


def row(result, feeder):
    rows = result.estimates
    return rows[(rows["level"] == "feeder") & (rows["group_id"] == feeder)].set_index("timestamp")


def pv_error(result, feeder):
    true = total(utility().truth, feeder)
    return np.abs(row(result, feeder)["hidden_pv_kw"].to_numpy() - true).sum() / true.sum()


def test_planted_losses_are_fitted_through_noise_and_add_no_pv():
    heads = scada("A")
    heads["kw"] *= np.random.default_rng(0).normal(1, 0.005, len(heads))
    result = run(heads)
    found = result.feeders["A"]
    assert (found.source, found.unmetered_customers) == ("fitted", False)
    assert found.no_load_kw == pytest.approx(NO_LOAD_KW, rel=0.05)
    assert found.quadratic_per_kw == pytest.approx(QUADRATIC, rel=0.05)
    np.testing.assert_allclose(
        row(result, "A")["hidden_pv_kw"], row(run(None), "A")["hidden_pv_kw"]
    )


def test_given_losses_recover_the_customers_that_have_no_meter():
    meters = without_ami("A", 0.6)
    result = run(scada("A"), meters, feeders={"A": PLANTED})
    np.testing.assert_allclose(row(result, "A")["net_kw"], customers("A"), atol=1e-3)
    assert pv_error(result, "A") < 0.15 < 0.4 < pv_error(run(None, meters), "A")


def test_smaller_groups_do_not_change():
    meters, levels = without_ami("A", 0.6), ("transformer", "lateral", "feeder")
    both = [run(heads, meters, levels=levels).estimates for heads in (scada("A"), None)]
    keys = ["level", "group_id", "timestamp"]
    pd.testing.assert_frame_equal(
        *(rows[rows["level"] != "feeder"].sort_values(keys, ignore_index=True) for rows in both)
    )


def test_a_feeder_with_no_meter_at_all_is_estimated():
    meters = utility().meters
    result = run(scada("A"), meters[meters["feeder_id"] == "B"], **PLANTED)
    readings = utility().readings
    pv = total(pd.concat([utility().truth, readings[readings["channel"] == "generation"]]), "A")
    assert row(result, "A")["pv_kw"].sum() == pytest.approx(pv.sum(), rel=0.2)
    assert result.named["scada_feeder_without_meters"].examples == ("A",)


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_customers_without_a_meter_are_not_taken_for_losses(share):
    result = run(scada("A"), without_ami("A", share))
    assert result.feeders["A"].source == "none"
    assert result.named["scada_losses_unknown"].examples == ("A",)


def test_losses_are_borrowed_from_a_feeder_with_full_ami():
    result = run(scada("A", "B"), without_ami("A", 0.6))
    assert [each.source for each in result.feeders.values()] == ["borrowed", "fitted"]
    lost = scada("A")["kw"].to_numpy() - customers("A")
    left = row(result, "A")["net_kw"].to_numpy() - customers("A")
    assert left.abs().sum() < 0.3 * lost.sum()


def test_gaps_in_the_meters_do_not_reach_the_feeders_net():
    readings = utility().readings.sample(frac=0.97, random_state=0)
    result = run(scada("A"), without_ami("A", 0.5), readings, **PLANTED)
    np.testing.assert_allclose(row(result, "A")["net_kw"], customers("A"), atol=1e-3)


def test_the_meters_stand_in_for_a_gap_in_the_head():
    heads = scada("A")
    result = run(heads.drop(heads.index[500:600]))
    np.testing.assert_allclose(row(result, "A")["net_kw"], customers("A"), atol=0.01)


@pytest.mark.parametrize(("stamp", "shift"), [("start", 0), ("end", 1), ("instant", 0.5)])
def test_finer_samples_are_averaged_by_their_stamp(stamp, shift):
    hourly = scada("A")
    quarters = pd.concat(
        hourly.assign(
            timestamp=hourly["timestamp"] + pd.Timedelta(minutes=15 * (n + shift)),
            kw=hourly["kw"] + wobble,
        )
        for n, wobble in enumerate([-9, 3, 1, 5])
    )
    result = run(quarters, without_ami("A", 0.5), stamp=stamp, **PLANTED)
    np.testing.assert_allclose(row(result, "A")["net_kw"], customers("A"), atol=1e-3)


@pytest.mark.parametrize("factor", [-1, 0.001])
def test_a_head_in_the_wrong_sign_or_unit_is_not_used(factor):
    heads = scada("A")
    result = run(heads.assign(kw=factor * heads["kw"]), **PLANTED)
    assert result.named["scada_below_meters"].examples == ("A",)
    np.testing.assert_allclose(row(result, "A")["net_kw"], customers("A"), atol=1e-3)


def test_an_update_keeps_the_losses_and_survives_missing_scada():
    heads, readings, meters = scada("A", "B"), utility().readings, without_ami("A", 0.6)
    cut = readings["timestamp"].min() + pd.Timedelta(days=72)
    first = run(heads[heads["timestamp"] < cut], meters, readings[readings["timestamp"] < cut])
    new = readings[readings["timestamp"] >= cut]
    later = run(heads[heads["timestamp"] >= cut], meters, new, first)
    assert later.feeders == first.feeders
    np.testing.assert_allclose(row(later, "B")["net_kw"], customers("B"), atol=0.01)
    blind = run(None, meters, new, first)
    assert blind.named["scada_missing"].count == 2
    assert row(blind, "A")["native_kw"][-72:].mean() == pytest.approx(
        row(later, "A")["native_kw"][-72:].mean(), rel=0.3
    )


@pytest.mark.parametrize("name", ["scada.csv", "scada.parquet"])
def test_an_update_reads_the_heads_from_a_file(tmp_path, name):
    heads, readings = scada("A"), utility().readings
    cut = readings["timestamp"].min() + pd.Timedelta(days=72)
    early, old = heads["timestamp"] < cut, readings["timestamp"] < cut
    first = run(heads[early], without_ami("A", 0.6), readings[old], **PLANTED)
    getattr(heads[~early], name.replace("scada.", "to_"))(tmp_path / name, index=False)
    later = run(tmp_path / name, readings=readings[~old], previous=first)
    np.testing.assert_allclose(row(later, "A")["net_kw"], customers("A"), atol=0.01)


def test_refusals():
    with pytest.raises(InputError, match='Add "feeder" to levels'):
        run(scada("A"), levels=("lateral",))
    with pytest.raises(InputError, match="no row has a feeder_id"):
        run(scada("A").assign(kw=np.nan))


@pytest.mark.slow
def test_run_from_a_file_and_update_from_a_frame_on_spark(spark, tmp_path):
    def frame(rows, name):
        return to_spark(spark, rows, tmp_path / name)

    heads, readings, meters = scada("A", "B"), utility().readings, without_ami("A", 0.6)
    cut = readings["timestamp"].min() + pd.Timedelta(days=72)
    old, early = readings["timestamp"] < cut, heads["timestamp"] < cut
    heads[early].to_csv(tmp_path / "scada.csv", index=False)
    config = {**ZONE, "method": "rgvp", "levels": ["feeder"], "scada": {"feeders": {"A": PLANTED}}}
    first = frame(readings[old], "old")
    with pytest.raises(InputError, match="scada: needs one column 'feeder_id'"):
        btm_spark.disaggregate(first, meters, config, scada=first)
    with btm_spark.disaggregate(first, meters, config, scada=tmp_path / "scada.csv") as result:
        result.save(tmp_path / "run")
    stored = btm_spark.update(
        tmp_path / "run", frame(readings[~old], "new"), scada=frame(heads[~early], "heads")
    )
    losses = stored.record["feeder_losses"]
    assert (losses["A"]["source"], losses["B"]["source"]) == ("given", "fitted")
    assert losses["B"]["no_load_kw"] == pytest.approx(NO_LOAD_KW, rel=0.01)
    rows = from_spark(stored.estimates).sort_values("timestamp")
    for feeder in "AB":
        net = rows.loc[rows["group_id"] == feeder, "net_kw"]
        np.testing.assert_allclose(net, customers(feeder), atol=0.01)
