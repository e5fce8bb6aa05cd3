"""What an optional irradiance table adds to a sky that has no metered PV."""

import numpy as np
import pandas as pd

from btm_spark.config.settings import PhysicalSettings
from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.errors import InputError, Notice


def modelled_sun(
    weather: pd.DataFrame | None, site: PhysicalSettings, clock: Clock
) -> tuple[Floats | None, list[Notice]]:
    """A roof's output in each slot, in any unit; without a location, the irradiance itself.

    The method can do without it, so a table that does not serve is a warning.
    """
    if weather is None:
        return None, [_unused("it could not be read.")] if site.weather else []
    # Imported here: pvlib takes a second to load, and only the driver needs it.
    from btm_spark.core.solar import irradiance, modelled_pv_per_kw

    try:
        if site.latitude is None or site.longitude is None:
            sun = irradiance(weather, clock)
        else:
            place = site.latitude, site.longitude, site.tilt_degrees, site.azimuth_degrees
            sun = modelled_pv_per_kw(weather, clock, *place)
    except InputError as error:
        return None, [_unused(str(error).removeprefix("weather: "))]
    if not (np.nan_to_num(sun) > 0).any():
        return None, [_unused("it has no sun on the readings' days.")]
    return sun, []


def _unused(why: str) -> Notice:
    return Notice(
        "weather_unused",
        f"The weather table was not used: {why} "
        "It needs timestamp and ghi_w_m2, hourly or finer, for the readings' days.",
    )


MISMATCHED = _unused("its sun does not follow the meters'. Check its times and the location.")
