import pandas as pd

import btm_spark
from btm_spark.config import load_config
from btm_spark.ingest import read_meters, read_readings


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


def test_sydney_as_wall_clock_csv_gives_the_estimates_of_its_parquet(
    spark, reference_data, tmp_path
):
    case = reference_data / "cases" / "sydney"
    config = load_config(case / "config.toml", method="rgvp", levels=["lateral"])
    export = as_export(pd.read_parquet(case / "readings.parquet"), config.timezone)
    export.to_csv(tmp_path / "export.csv", index=False)
    meters = read_meters(spark, case / "meters.csv", config)

    def estimates(source):
        found = read_readings(spark, source, config, lambda frame: frame.persist())
        table = btm_spark.disaggregate(found, meters, config).estimates
        table = table.selectExpr("*", "unix_seconds(timestamp) AS second").drop("timestamp")
        return table.toPandas().sort_values(["group_id", "second"], ignore_index=True)

    try:
        from_csv, from_parquet = map(
            estimates, [tmp_path / "export.csv", case / "readings.parquet"]
        )
    finally:
        spark.catalog.clearCache()
    assert from_parquet["hidden_pv_kw"].sum() > 1000
    pd.testing.assert_frame_equal(from_csv, from_parquet, atol=1e-6, rtol=0)
