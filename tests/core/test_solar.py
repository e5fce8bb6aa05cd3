import numpy as np
import pandas as pd
import pvlib
import pytest

from btm_spark.core.clock import Clock
from btm_spark.core.solar import modelled_pv_per_kw
from btm_spark.errors import InputError

EQUINOX = 19_802
CLOCK = Clock(EQUINOX, 2, 60, "UTC")


def clear_weather(minutes=60, latitude=40, longitude=0):
    times = pd.date_range("2024-03-19", periods=4 * 1440, freq="1min", tz="UTC")
    sun = pvlib.solarposition.ephemeris(times + pd.Timedelta("30s"), latitude, longitude)
    ghi = pvlib.clearsky.haurwitz(sun["apparent_zenith"])["ghi"].to_numpy()
    means = ghi.reshape(-1, minutes).mean(axis=1)
    return pd.DataFrame(
        {"timestamp": times[::minutes], "ghi_w_m2": means, "temp_air_c": 15, "wind_speed_m_s": 2}
    )


@pytest.mark.parametrize("latitude", [40, -40])
def test_a_clear_day_on_a_roof_facing_the_equator(latitude):
    weather = clear_weather(latitude=latitude)
    day = modelled_pv_per_kw(weather, CLOCK, latitude, 0)[:24]
    assert 4.5 < day.sum() < 6
    assert day.argmax() in (11, 12)
    assert not day[:5].any() and not day[19:].any()
    poleward = modelled_pv_per_kw(weather, CLOCK, latitude, 0, None, 0 if latitude > 0 else 180)
    assert poleward[:24].sum() < 0.7 * day.sum()


def test_orientation_and_heat_matter():
    weather = clear_weather()
    east, west = (modelled_pv_per_kw(weather, CLOCK, 40, 0, 40, turn) for turn in (90, 270))
    assert east[:24].argmax() < 11 < 12 < west[:24].argmax()
    hot = modelled_pv_per_kw(weather.assign(temp_air_c=40), CLOCK, 40, 0, 40, 90)
    assert 0.8 < hot.sum() / east.sum() < 0.93


@pytest.mark.parametrize("minutes", [10, 15, 60])
@pytest.mark.parametrize(
    "clock", [Clock(EQUINOX, 2, 15, "UTC"), Clock(EQUINOX, 2, 60, "Asia/Kolkata")]
)
def test_the_weathers_interval_hardly_matters(minutes, clock):
    fine = modelled_pv_per_kw(clear_weather(1), clock, 40, 0)
    coarse = modelled_pv_per_kw(clear_weather(minutes), clock, 40, 0)
    assert np.abs(coarse - fine).sum() < 0.015 * fine.sum()


def test_unknown_where_the_weather_is_missing():
    weather = clear_weather(30)
    whole = modelled_pv_per_kw(weather, CLOCK, 40, 0)
    weather.loc[48 + 20, "temp_air_c"] = -9999
    weather.loc[48 + 23, "ghi_w_m2"] = np.nan
    holed = weather.iloc[: 48 + 80].drop(index=48 + 27)
    untidy = pd.concat([holed, holed]).sample(frac=1, random_state=0).astype({"timestamp": str})
    whole[[10, 11, 13, *range(40, 48)]] = np.nan
    np.testing.assert_allclose(modelled_pv_per_kw(untidy, CLOCK, 40, 0), whole, atol=1e-9)
    assert np.isnan(modelled_pv_per_kw(weather, Clock(100, 1, 60, "UTC"), 40, 0)).all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda weather: weather.drop(columns="ghi_w_m2"), "no column ghi_w_m2"),
        (lambda weather: weather.iloc[::3], "more than an hour"),
        (lambda weather: weather.iloc[:0], "no row"),
        (lambda weather: weather.assign(temp_air_c=288.0), "°C"),
        (lambda weather: weather.assign(ghi_w_m2="bright"), "plain numbers"),
    ],
)
def test_bad_weather_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        modelled_pv_per_kw(spoil(clear_weather()), CLOCK, 40, 0)
