import pandas as pd

from tests.pipeline.utility import of_kind, run, simulated


def warned(late_meters):
    readings = simulated().readings
    late = readings["meter_id"].isin(late_meters).astype(int) * pd.Timedelta(hours=11)
    result = run(readings.assign(timestamp=readings["timestamp"] + late))
    return {warning["name"]: warning["count"] for warning in result.record["warnings"]}


def test_the_zone_is_blamed_if_no_neighbour_shows_the_right_hour():
    one, every = warned(of_kind("net_pv")["meter_id"][:1]), warned(simulated().meters["meter_id"])
    assert one["wrong_clocks"] == 1 and not {"generation_at_night", "solar_noon_moves"} & set(one)
    assert every["generation_at_night"] >= len(of_kind("net_pv"))


def test_a_file_of_meters_in_another_zone_is_moved():
    many = warned(of_kind("net_pv")["meter_id"][:8])
    assert many["wrong_clocks"] >= 7  # a small system may not show the clouds
    assert "generation_at_night" not in many
