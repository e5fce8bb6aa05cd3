import pandas as pd
import pytest

import btm_spark
from btm_spark.cli import main
from btm_spark.config import load_config


def as_export(readings, zone):
    table = readings.pivot(index=["meter_id", "timestamp"], columns="channel", values="kwh")
    table = table.reset_index()
    times, index = table["timestamp"].drop_duplicates(), table["timestamp"]
    spelled = pd.Series(times.dt.tz_convert(zone).dt.strftime("%d/%m/%Y %H:%M").to_numpy(), times)
    return pd.DataFrame(
        {
            "Meter Number": table["meter_id"],
            "Start Time": index.map(spelled),
            "Delivered (kWh)": table["net"].clip(lower=0),
            "Received (kWh)": (-table["net"]).clip(lower=0),
            "Generation (kWh)": table["generation"],
        }
    )


@pytest.mark.slow
def test_sydney_as_wall_clock_csv_gives_the_estimates_of_its_parquet(reference_data, tmp_path):
    case = reference_data / "cases" / "sydney"
    zone = load_config(case / "config.toml").timezone
    export = as_export(pd.read_parquet(case / "readings.parquet"), zone)
    export.to_csv(tmp_path / "export.csv", index=False)

    def estimates(source):
        paths = [f"--readings={source}", f"--meters={case}/meters.csv"]
        options = [f"--config={case}/config.toml", "--method=rgvp", "--level=lateral"]
        output = tmp_path / source.stem
        main(["run", *paths, *options, f"--output={output}", "--engine=local"])
        return btm_spark.load_run(None, output).estimates

    from_csv, from_parquet = map(estimates, [tmp_path / "export.csv", case / "readings.parquet"])
    assert from_parquet["hidden_pv_kw"].sum() > 1000
    pd.testing.assert_frame_equal(from_csv, from_parquet, atol=1e-6, rtol=0)
