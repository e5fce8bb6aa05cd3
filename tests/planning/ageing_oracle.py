"""Prints the `ORACLE_HOURS` of test_ageing.py from Alliander's `transformer-thermal-model` 0.6.0.

That package needs pandas 3, so run this file in an environment of its own. It follows IEC 60076-7,
whose equations are those of IEEE C57.91 where k11 = k21 = k22 = 1 and the air is steady.
"""

import numpy as np
import pandas as pd

# Hourly load over the rating, and the air's temperature.
DAYS = {
    "light": ([0.3] * 7 + [0.5] * 10 + [0.8] * 4 + [0.4] * 3, 10.0),
    "evening overload": ([0.6] * 7 + [0.8] * 10 + [1.3, 1.6, 1.5, 1.2] + [0.7] * 3, 30.0),
    "reverse at noon": ([0.4] * 8 + [-0.3, -0.9, -1.3, -1.4, -1.4, -1.2, -0.7] + [0.9] * 9, 35.0),
}


def oracle_hours(load, air_c):
    from transformer_thermal_model.aging import aging_rate_profile
    from transformer_thermal_model.model import Model
    from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
    from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
    from transformer_thermal_model.transformer import DistributionTransformer, PaperInsulationType

    specs = UserTransformerSpecifications(
        load_loss=500,
        no_load_loss=100,
        nom_load_sec_side=1,
        amb_temp_surcharge=0,
        top_oil_temp_rise=55,
        winding_oil_gradient=25,
        hot_spot_fac=1,
        time_const_oil=180,
        time_const_windings=5,
        winding_const_k22=1,
    )
    steps = np.abs(np.repeat(load, 360))
    times = pd.date_range("2024-01-01", periods=len(steps), freq="10s")
    profile = InputProfile.create(times, steps, np.full(len(steps), air_c))
    start = InitialLoad(initial_load=steps[0])
    hot_spot = Model(profile, DistributionTransformer(specs), start).run().hot_spot_temp_profile
    return aging_rate_profile(hot_spot, PaperInsulationType.THERMAL_UPGRADED).mean() * len(load)


if __name__ == "__main__":
    print({name: float(f"{oracle_hours(*day):.5g}") for name, day in DAYS.items()})  # noqa: T201
