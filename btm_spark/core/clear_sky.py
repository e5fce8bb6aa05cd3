"""What roofs give under a cloudless sky, by pvlib's PVWatts models."""

import numpy as np
import pandas as pd
import pvlib

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.solar import sun_position

_AIR_C, _WIND_M_S = 20.0, 1.0  # for want of weather; little wind gets behind a roof's panels
_POWER_PER_C = -0.0037  # a crystalline module's
_LOSSES = pvlib.pvsystem.pvwatts_losses() / 100  # soiling, shade, wiring and the like: about 14%
_DC_TO_AC, _INVERTER_EFFICIENCY = 1.2, 0.96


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
    cell_c = pvlib.temperature.faiman(light["poa_global"], _AIR_C, _WIND_M_S)
    dc = pvlib.pvsystem.pvwatts_dc(effective, cell_c, 1.0, _POWER_PER_C) * (1 - _LOSSES)
    power = np.zeros((len(epoch_seconds), len(tilts)))
    limit = 1 / _DC_TO_AC / _INVERTER_EFFICIENCY
    power[up] = pvlib.inverter.pvwatts(dc, limit, _INVERTER_EFFICIENCY)
    return power
