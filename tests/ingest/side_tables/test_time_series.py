import pandas as pd
import pytest

from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.ingest import read_table


def test_a_side_table_across_the_autumn_hour(tmp_path):
    rows = [f"2024-11-03 01:00;{name};{n},5" for n, name in enumerate(["01", "02", "01"])]
    (tmp_path / "scada.csv").write_text("\n".join(["Timestamp;Feeder ID;KW", *rows]))
    columns = ["timestamp", "feeder_id", "kw"]
    table = read_table(None, tmp_path / "scada.csv", Config(timezone="America/Chicago"), columns)
    assert table["timestamp"].dt.hour.tolist() == [6, 6, 7]
    assert table[columns[1:]].to_numpy().tolist() == [["01", 0.5], ["02", 1.5], ["01", 2.5]]
    table.to_parquet(tmp_path / "scada.parquet")
    again = read_table(None, tmp_path / "scada.parquet", Config(), columns)
    pd.testing.assert_frame_equal(again, table)
    with pytest.raises(InputError, match="Set timezone"):
        read_table(None, tmp_path / "scada.csv", Config(), columns)
    with pytest.raises(InputError, match="no column 'ghi'"):
        read_table(None, tmp_path / "scada.csv", Config(), ["ghi"])
