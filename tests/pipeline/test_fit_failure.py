import numpy as np
import pandas as pd
import pytest

from btm_spark import disaggregate_pandas, load_run, update
from btm_spark.methods import plus
from btm_spark.studies.simulation import Utility, simulate_locally


def run_failing(monkeypatch, error):
    """The result and the meters whose fit raised `error`."""
    utility, failed = simulate_locally(Utility(meters=30, days=20)), []

    def fit(section, *rest):
        failed.extend(section.meter_ids)
        raise error

    monkeypatch.setattr(plus, "estimate_section", fit)
    config = {"timezone": "America/Chicago"}
    return disaggregate_pandas(utility.readings, utility.meters, config), failed


def test_a_fit_that_fails_on_its_numbers_is_told_to_the_user(monkeypatch):
    result, failed = run_failing(monkeypatch, np.linalg.LinAlgError("Singular matrix"))
    (warning,) = (each for each in result.warnings if each.name == "fit_failed")
    assert (warning.count, list(warning.examples)) == (len(failed), sorted(failed)[:5])
    meters = result.meters.set_index("meter_id")
    assert set(meters.index[meters["warnings"].str.contains("fit_failed", na=False)]) == set(failed)

    groups, (lateral,) = result.groups.set_index("group_id"), set(meters.loc[failed, "lateral_id"])
    assert groups.loc[lateral, "status"] == "not_estimated"
    assert "the fit failed (LinAlgError('Singular matrix'))" in groups.loc[lateral, "reason"]
    assert np.isnan(groups.loc[lateral, "hidden_pv_kwh"])


def test_any_other_error_in_a_fit_stops_the_job(monkeypatch):
    with pytest.raises(ValueError, match="a fault in the code"):
        run_failing(monkeypatch, ValueError("a fault in the code"))


def test_no_day_settles_in_an_update_that_such_an_error_stops(monkeypatch, tmp_path):
    utility = simulate_locally(Utility(meters=20, days=85))
    times, config = utility.readings["timestamp"], {"timezone": "America/Chicago"}
    is_new = times > times.max() - pd.Timedelta(days=15)
    first = disaggregate_pandas(utility.readings[~is_new], utility.meters, config)
    first.save(tmp_path / "run")

    monkeypatch.setattr(plus, "estimate_section", lambda *_: int("a fault in the code"))
    with pytest.raises(ValueError, match="a fault in the code"):
        update(tmp_path / "run", utility.readings[is_new])
    assert load_run(None, tmp_path / "run").record["period"] == first.record["period"]
