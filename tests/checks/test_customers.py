"""What is unusual but real must pass untouched, and what is not PV must get none."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from btm_spark.checks.sequence import check_meters
from btm_spark.studies.simulation.faults import MeterFault, with_fault
from tests.checks.street import (
    CLOCK,
    HOURS,
    UTILITY,
    changed,
    checked,
    one,
    outcomes,
    series_of,
    simulated_series,
    street,
)

DAY, HOUR = HOURS // 24, CLOCK.wall_slot
NOISE = np.random.default_rng(0).normal(1, 0.02, len(HOURS))


def real_loads():
    home, solar = one("home").kw, one("solar").kw
    working = (HOUR >= 7) & (HOUR < 17) & (DAY % 7 < 5)
    wave = np.exp(-((DAY - 140) ** 2) / 8) * np.clip(np.cos((HOUR - 16) * np.pi / 12), 0, None)
    away = (DAY > 100) & (DAY < 160)
    return {
        "a hospital": 1400 * (1 + 0.3 * working) * NOISE,
        "a factory": (40 + 900 * working) * NOISE,
        "fifty homes' worth": 50 * home,
        "a large customer in a heat wave": 200 * (1 + 1.5 * wave) * NOISE,
        "a home in a heat wave": home + 12 * wave,
        "a new car": home + 22 * ((DAY > 200) & (DAY % 5 == 0) & (HOUR < 3)),
        "a car that came once": changed(home, slice(3000, 3002), 23.1),
        "a fast charger": home + 120 * NOISE * ((DAY % 3 == 0) & (HOUR == 14)),
        "a dryer at harvest": home + 40 * NOISE * ((DAY > 200) & (DAY < 230)),
        "a long holiday": np.where(away, 0.06 * NOISE, home),
        "standby alone": np.where(away, 0.012, home),
        "held by a battery": np.where(
            away, np.random.default_rng(1).normal(0, 0.006, len(DAY)), home
        ),
        "moving in": np.where(DAY < 90, 0.03 * NOISE, home),
        "no export recorded": np.maximum(solar, 0),
        "coarse steps": np.rint(home),
        "joins late": np.where(DAY < 270, np.nan, solar),
        "no readings": home * np.nan,
    }


@pytest.mark.parametrize("name", real_loads())
def test_a_real_load_is_no_fault(name):
    kind = "solar" if name in ("no export recorded", "joins late") else "home"
    assert outcomes(checked(kind, real_loads()[name].round(3))) == []


@pytest.mark.parametrize(
    "options",
    [
        {"battery_share": 0.8, "real_battery_share": 0.7, "retrofit_share": 0.3},
        {"export_limit_share": 0.5, "import_only_share": 0.3},
        {"distraction_share": 0.8, "snowfalls": 3, "expansion_share": 0.3, "events": True},
        {"days": 3},
    ],
    ids=["batteries", "limits", "changes", "three days"],
)
def test_simulated_homes_are_no_fault(options):
    utility = replace(UTILITY, meters=40, hidden_pv_share=0.6, gap_rate=0.01, **options)
    assert [f for each in check_meters(simulated_series(utility), {}) for f in each.faults] == []


@pytest.mark.parametrize(
    ("customer", "kind"), [("wind", "not_solar"), ("engine", "not_solar"), ("pump", "daytime_dip")]
)
def test_what_is_not_solar_gets_no_pv(customer, kind):
    kw = with_fault(UTILITY, 1, MeterFault(customer), 1000 * one("home").kw) / 1000
    result = checked("home", kw)
    assert outcomes(result) == [(kind, "none")] and result.faults[0].has_no_pv
    np.testing.assert_array_equal(result.series.kw, kw)


def test_a_generator_without_load_is_not_turned_round():
    wind = with_fault(UTILITY, 1, MeterFault("wind"), 0.0 * HOURS) / 1000
    result = checked("home", wind)
    assert ("not_solar", "none") in outcomes(result)
    np.testing.assert_array_equal(result.series.kw, wind)


def test_pv_beside_wind_is_kept_and_doubted():
    wind = with_fault(UTILITY, 1, MeterFault("wind"), 0.0 * HOURS) / 1000
    (fault,) = checked("solar", one("solar").kw + wind / 2).faults
    assert fault.kind == "not_solar" and fault.doubt and not fault.has_no_pv


@given(st.integers(0, 2**32), st.integers(1, 40))
def test_any_readings_give_faults_within_their_period(seed, days):
    random, clock, made = np.random.default_rng(seed), replace(CLOCK, days=days), []
    for number in range(6):
        source = street()[random.integers(len(street()))]
        kw = source.kw[: clock.size].copy()
        for _ in range(random.integers(5)):
            start, stop = np.sort(random.integers(0, clock.size + 1, 2))
            value = random.choice([np.nan, 0, -1, 1e3, 1e-3, 9999, 1e30])
            kw[start:stop] = value * (kw[start:stop] if random.random() < 0.6 else 1)
        made.append(series_of(kw, source.is_net, clock, meter_id=str(number), transformer_id="T"))
    for fault in (fault for each in check_meters(made, {}) for fault in each.faults):
        assert clock.first_day * 24 <= fault.start < fault.end <= clock.end_day * 24
        assert np.isfinite(fault.kwh) and "nan" not in fault.detail
