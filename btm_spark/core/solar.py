"""Sun and panel physics, by pvlib: PV from a weather table, or under a cloudless sky."""

import numpy as np
import pandas as pd
import pvlib

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.errors import InputError

WEATHER_COLUMNS = ("timestamp", "ghi_w_m2", "temp_air_c", "wind_speed_m_s")
# For want of measurements: the conditions of a module's nominal operating temperature.
_MILD = {"temp_air_c": 20.0, "wind_speed_m_s": 1.0}

_ROOF_TILT_DEGREES = 25.0
# An ordinary crystalline module from Sandia's table, which pvlib ships.
_MODULE = "Canadian_Solar_CS5P_220M___2009_"
_MOUNT = "close_mount_glass_glass"
# Soiling, shade, mismatch, wiring and the like, and the inverter's size: the defaults of PVWatts.
_SYSTEM_LOSS = 0.14
_DC_TO_AC = 1.2
_INVERTER_EFFICIENCY = 0.96
_POWER_PER_C = -0.0037  # a crystalline module's
# Divides every interval of a clock, and every time zone's offset.
_STEP_SECONDS = 300


def sun_position(epoch_seconds: Ints, latitude: float, longitude: float) -> tuple[Floats, Floats]:
    """The sun's apparent zenith and its azimuth (clockwise from north), in degrees."""
    times = pd.to_datetime(epoch_seconds, unit="s", utc=True)
    sun = pvlib.solarposition.ephemeris(times, latitude, longitude)
    return sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()


def modelled_pv_per_kw(
    weather: pd.DataFrame,
    clock: Clock,
    latitude: float,
    longitude: float,
    tilt_degrees: float | None = None,
    azimuth_degrees: float | None = None,
) -> Floats:
    """AC kW per kW of DC nameplate in each slot, by the Sandia array performance model.

    `weather` has `WEATHER_COLUMNS`: means over intervals of up to an hour, stamped at their start
    (UTC where there is no zone); without temperature and wind, the air is mild. A slot that the
    weather does not wholly cover is NaN. By default the panels face the equator on an ordinary roof.
    """
    starts, values = _tidy(weather)
    interval = _interval_seconds(starts)
    # Work in short steps, as the sun moves a long way in an hour. An hour's margin on each side
    # takes in the whole of a weather interval that straddles the clock's ends.
    margin = 3600 // _STEP_SECONDS
    steps = clock.days * 86_400 // _STEP_SECONDS
    edges = (
        clock.day_start(clock.first_day) + np.arange(-margin, steps + margin + 1) * _STEP_SECONDS
    )
    middles = edges[:-1] + _STEP_SECONDS // 2
    zenith, azimuth = sun_position(middles, latitude, longitude)
    ghi, air_c, wind = (_step_means(starts, interval, column, edges) for column in values.T)
    if interval > _STEP_SECONDS:
        ghi = _follow_the_sun(ghi, zenith, np.searchsorted(starts, middles, side="right"))

    tilt = _ROOF_TILT_DEGREES if tilt_degrees is None else tilt_degrees
    equator = 180.0 if latitude >= 0 else 0.0
    facing = equator if azimuth_degrees is None else azimuth_degrees
    day_of_year = pd.to_datetime(middles, unit="s").day_of_year.to_numpy()
    power = np.where(np.isnan(ghi), np.nan, 0.0)
    lit = (ghi > 0) & (zenith < 90)
    light = _light_on_panel(ghi[lit], zenith[lit], azimuth[lit], day_of_year[lit], tilt, facing)
    power[lit] = _ac_per_kw(light, air_c[lit], wind[lit])
    return power[margin:-margin].reshape(clock.size, -1).mean(axis=1)


def clear_sky_pv_per_kw(
    epoch_seconds: Ints, latitude: float, longitude: float, tilts: Floats, azimuths: Floats
) -> Floats:
    """AC kW per kW of DC nameplate, (instants, roofs). Angles are in degrees, clockwise from north."""
    zenith, bearing = sun_position(epoch_seconds, latitude, longitude)
    up = zenith < 90
    zenith, bearing = zenith[up, None], bearing[up, None]
    day = pd.to_datetime(epoch_seconds[up], unit="s").day_of_year.to_numpy()
    beyond_air = pvlib.irradiance.get_extra_radiation(day)[:, None]
    sky = pvlib.clearsky.simplified_solis(90 - zenith, dni_extra=beyond_air)
    light = pvlib.irradiance.get_total_irradiance(
        tilts, azimuths, zenith, bearing, sky["dni"], sky["ghi"], sky["dhi"]
    )
    through_glass = pvlib.iam.ashrae(pvlib.irradiance.aoi(tilts, azimuths, zenith, bearing))
    effective = light["poa_direct"] * through_glass + light["poa_diffuse"]
    cell_c = pvlib.temperature.faiman(light["poa_global"], *_MILD.values())
    dc = pvlib.pvsystem.pvwatts_dc(effective, cell_c, 1.0, _POWER_PER_C)
    power = np.zeros((len(epoch_seconds), len(tilts)))
    power[up] = _inverted(dc * (1 - pvlib.pvsystem.pvwatts_losses() / 100))
    return power


def irradiance(weather: pd.DataFrame, clock: Clock) -> Floats:
    """Mean W/m² on the horizontal in each slot; NaN where `weather` does not wholly cover it."""
    starts, values = _tidy(weather)
    steps = np.arange(clock.days * 86_400 // _STEP_SECONDS + 1)
    edges = clock.day_start(clock.first_day) + steps * _STEP_SECONDS
    ghi = _step_means(starts, _interval_seconds(starts), values[:, 0], edges)
    return np.maximum(ghi.reshape(clock.size, -1).mean(axis=1), 0)


def _tidy(weather: pd.DataFrame) -> tuple[Ints, Floats]:
    """Distinct interval starts in order, and their values; a row with a blank is all NaN."""
    weather = weather.assign(**{name: _MILD[name] for name in _MILD if name not in weather})
    missing = [name for name in WEATHER_COLUMNS if name not in weather.columns]
    if missing:
        raise InputError(
            f"weather: no column {', '.join(missing)}. It needs timestamp and ghi_w_m2."
        )
    try:
        times = pd.to_datetime(weather["timestamp"], utc=True)
        values = weather[list(WEATHER_COLUMNS[1:])].astype(float)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"weather: {str(error).splitlines()[0]} Give ISO 8601 timestamps and plain numbers."
        ) from None
    # Weather files mark what is missing with values such as -9999.
    sound = (
        values["ghi_w_m2"].between(-50, 2000)
        & values["temp_air_c"].between(-90, 70)
        & values["wind_speed_m_s"].between(0, 90)
    )
    if not sound.any():
        raise InputError("weather: no row has usable values. Give W/m², °C and m/s.")
    values.loc[~sound.to_numpy()] = np.nan
    seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    means = values.groupby(seconds.to_numpy()).mean()
    return means.index.to_numpy().astype(np.int64), means.to_numpy()


def _interval_seconds(starts: Ints) -> int:
    spacings, counts = np.unique(np.diff(starts), return_counts=True)
    if not len(spacings) or spacings[counts.argmax()] > 3600:
        raise InputError(
            "weather: its rows are more than an hour apart. Give hourly or finer rows."
        )
    return int(spacings[counts.argmax()])


def _step_means(starts: Ints, interval: int, values: Floats, edges: Ints) -> Floats:
    """The time-weighted mean between each pair of edges; NaN where part of it is unknown."""
    ends = np.minimum(starts + interval, np.append(starts[1:], starts[-1] + interval))
    knots = np.column_stack([starts, ends]).ravel()

    def integral(rate: Floats) -> Floats:
        gains = np.column_stack([np.zeros(len(rate)), rate * (ends - starts)]).ravel()
        return np.diff(np.interp(edges, knots, gains.cumsum()))

    covered = integral(np.isfinite(values).astype(float)) > _STEP_SECONDS - 0.5
    return np.where(covered, integral(np.nan_to_num(values)) / _STEP_SECONDS, np.nan)


def _follow_the_sun(ghi: Floats, zenith: Floats, row: Ints) -> Floats:
    """Spread each weather row's light over its steps by the sun's height, keeping its energy."""
    known = np.isfinite(ghi)
    height = np.maximum(np.cos(np.radians(zenith)), 0.0) * known
    mean_height = np.bincount(row, height)[row] / np.maximum(np.bincount(row, known)[row], 1)
    return ghi * height / np.maximum(mean_height, 1e-3)


def _light_on_panel(
    ghi: Floats, zenith: Floats, azimuth: Floats, day_of_year: Ints, tilt: float, facing: float
) -> dict[str, Floats]:
    parts = pvlib.irradiance.erbs(ghi, zenith, day_of_year)
    light = pvlib.irradiance.get_total_irradiance(
        tilt,
        facing,
        zenith,
        azimuth,
        parts["dni"],
        ghi,
        parts["dhi"],
        dni_extra=pvlib.irradiance.get_extra_radiation(day_of_year),
        model="haydavies",
    )
    return {
        **light,
        "incidence": pvlib.irradiance.aoi(tilt, facing, zenith, azimuth),
        "airmass": pvlib.atmosphere.get_relative_airmass(zenith),
    }


def _ac_per_kw(light: dict[str, Floats], air_c: Floats, wind_m_s: Floats) -> Floats:
    module = pvlib.pvsystem.retrieve_sam("SandiaMod")[_MODULE]
    mount = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_MOUNT]
    cell_c = pvlib.temperature.sapm_cell(light["poa_global"], air_c, wind_m_s, **mount)
    effective = pvlib.pvsystem.sapm_effective_irradiance(
        light["poa_direct"], light["poa_diffuse"], light["airmass"], light["incidence"], module
    )
    # The model takes the logarithm of the light; the floor gives no power after the inverter.
    watts = pvlib.pvsystem.sapm(np.maximum(effective, 1e-3), cell_c, module)["p_mp"]
    return _inverted(watts / (module["Impo"] * module["Vmpo"]) * (1 - _SYSTEM_LOSS))


def _inverted(dc: Floats) -> Floats:
    dc_limit = 1 / _DC_TO_AC / _INVERTER_EFFICIENCY
    return np.asarray(pvlib.inverter.pvwatts(dc, dc_limit, _INVERTER_EFFICIENCY), dtype=float)
