import pandas as pd

from tests.pipeline.utility import of_kind, run, simulated


def warned(late_meters):
    readings = simulated().readings
    late = readings["meter_id"].isin(late_meters).astype(int) * pd.Timedelta(hours=11)
    result = run(readings.assign(timestamp=readings["timestamp"] + late))
    return {warning["name"]: warning["count"] for warning in result.record["warnings"]}


def test_the_zone_is_blamed_for_a_file_of_meters_but_not_for_one():
    solar = of_kind("net_pv")["meter_id"]
    one, many = warned(solar[:1]), warned(solar[:8])
    assert one["exports_at_night"] == 1 and not {"generation_at_night", "solar_noon_moves"} & set(
        one
    )
    assert 6 <= many["generation_at_night"] <= 8  # a small system may not show the sun
