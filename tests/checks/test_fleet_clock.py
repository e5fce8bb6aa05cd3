from datetime import date

import numpy as np
import pandas as pd
import pytest

from btm_spark.checks.fleet_clock import SunSeen, judged_by_fleet, sun_seen
from btm_spark.checks.warnings import generates_at_night, has_long_gap
from btm_spark.core.clock import Clock
from btm_spark.studies.simulation import Utility, simulate_locally
from tests.checks.street import changed, series_of

CLOCK = Clock(first_day=19723, days=366, interval_minutes=60, timezone="America/Chicago")
RANDOM = np.random.default_rng(0)
SUN = np.clip(np.cos((np.arange(24) + 0.5 - 12.2) * np.pi / 12), 0, None) ** 1.5
PV = 5 * np.outer(RANDOM.uniform(0.2, 1, CLOCK.days), SUN).ravel()
DEMAND = RANDOM.gamma(3, 0.3, CLOCK.size)
PV *= RANDOM.uniform(0.7, 1, CLOCK.size)
NET = DEMAND - PV
AHEAD = (CLOCK.wall_slot - np.arange(CLOCK.size)) % 24
# A file in standard time that is read as following daylight saving, and the reverse.
IGNORED = np.minimum(np.arange(CLOCK.size) + AHEAD, CLOCK.size - 1)
APPLIED = np.arange(CLOCK.size) - AHEAD
BY_NIGHT = DEMAND - 4.0 * np.isin(CLOCK.wall_slot, [22, 23, 0, 1])


def surveyed(net, generation=None, region="", clock=CLOCK):
    series = series_of(generation if net is None else net, net is not None, clock)
    return region, "generation_at_night" * generates_at_night(series), *sun_seen(series)


def judged(rows):
    meters = pd.DataFrame(rows, columns=["region", "warnings", *SunSeen._fields])
    return judged_by_fleet(meters).tolist()


@pytest.mark.parametrize(
    ("net", "generation", "name"),
    [
        (None, np.roll(PV, 10), "generation_at_night"),
        (np.roll(NET, -10), None, "generation_at_night"),
        (np.roll(NET, 5), None, "solar_noon_moves"),
        (None, PV[IGNORED], "solar_noon_moves"),
        (NET[IGNORED], None, "solar_noon_moves"),
        (NET[APPLIED], None, "solar_noon_moves"),
    ],
)
def test_a_wrong_clock_counts_for_a_fleet_a_file_or_a_region(net, generation, name):
    wrong, sound, no_pv = surveyed(net, generation), surveyed(NET), surveyed(DEMAND)
    assert judged([wrong] + [no_pv] * 50) == [name] + [""] * 50
    assert judged([wrong] * 10 + [sound] * 40) == [name] * 10 + [""] * 40
    assert judged([("east", *wrong[1:])] * 3 + [sound] * 200) == [name] * 3 + [""] * 200
    assert set(judged([wrong] * 4 + [sound] * 200)) <= {"", "exports_at_night"}


def test_night_exports_alone_never_blame_the_zone():
    assert set(judged([surveyed(BY_NIGHT)] * 30)) == {"exports_at_night"}
    assert set(judged([surveyed(BY_NIGHT - PV)] * 30)) == {"exports_at_night"}


def test_many_roofs_that_face_west():
    assert set(judged([surveyed(np.roll(NET, 3))] * 20 + [surveyed(NET)] * 30)) == {""}


def test_a_fleet_without_pv():
    assert judged([surveyed(DEMAND), surveyed(DEMAND * np.nan)]) == ["", ""]


@pytest.mark.parametrize("kind", ["self_use", "tariff", "tariff_export"])
def test_a_fleet_of_batteries_keeps_its_zone(kind):
    utility = Utility(
        meters=40, days=80, start=date(2024, 2, 1), gap_rate=0, metered_pv_share=0,
        hidden_pv_share=1, battery_share=1, real_battery_share=1, real_batteries=(kind,),
    )  # fmt: skip
    nets = simulate_locally(utility).readings["kwh"].to_numpy().reshape(utility.meters, -1)
    assert set(judged([surveyed(net, clock=utility.clock) for net in nets])) <= {
        "",
        "exports_at_night",
    }


@pytest.mark.parametrize(
    ("hours", "is_long"),
    [
        (slice(100, 300), True),
        (slice(100, 260), False),
        (slice(3000), False),
        (slice(3000, None), False),
    ],
)
def test_a_long_gap_lies_between_readings(hours, is_long):
    assert has_long_gap(series_of(changed(NET, hours, np.nan), clock=CLOCK), 0) == is_long
