from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from btm_spark.config import Config, load_config
from btm_spark.errors import InputError
from btm_spark.ingest import canonical_meters, canonical_pandas_readings, canonical_readings
from tests.ingest.reading import configured

# Before, in and after the skipped and the repeated hour.
WALL = [f"2024-03-10 0{h}:30:00" for h in (1, 2, 3)] + [f"2024-11-03 0{h}:30:00" for h in (0, 1, 2)]
NAIVE = pd.to_datetime([*WALL, None])
SPELLED = [
    "2024-11-03T01:00:00-06:00",
    " 2024-11-03 01:00:00.5Z",
    "2024-3-9 1:05:00+0530",
    "2024-06-01",
    "2024-02-30 00:00",
    "03/04/2024 00:00",
    None,
]
PLAIN = pd.DataFrame({"meter_id": "a", "timestamp": NAIVE.tz_localize("UTC"), "kwh": 1.0})
FRAMES = {
    "text": pd.DataFrame(
        {
            "Meter_ID": [" '007", '="08"', "7.0", "NA", "", "1.10", None],
            "TimeStamp": [*WALL, "soon"],
            "kWh": ["1.5", " 2 ", "1e3", "x", "", "-1", None],
            "Channel": ["net", " Generation", "", "other", "NET", "generation", None],
            "Interval Minutes": ["15", "15.0", "0", "x", "7.5", "-5", None],
        }
    ),
    "offsets": PLAIN.assign(timestamp=SPELLED, meter_id=range(7), kwh=range(7)),
    "naive": PLAIN.assign(timestamp=NAIVE, meter_id=[1.0, 12345678901, 2.5, 4, 5, 6, np.nan]),
    "zoned": PLAIN.assign(
        timestamp=PLAIN["timestamp"].dt.tz_convert("Asia/Kolkata"),
        kwh=[Decimal("0.5")] * 6 + [None],
        interval_minutes=[15, 60, 0, -1, 1e12, np.inf, np.nan],
    ),
}


def rows(frame):
    seconds = (frame["timestamp"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)
    cells = frame.assign(timestamp=seconds).astype(object)
    return cells.where(cells.notna(), None).to_numpy().tolist()


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize(
    "config",
    [configured(), load_config({"readings": {"timezone": "+10:00"}})],
    ids=["zone", "offset"],
)
@pytest.mark.slow
def test_pandas_agrees_with_spark(spark, tmp_path, name, config):
    FRAMES[name].to_parquet(tmp_path / "a.parquet", coerce_timestamps="us")
    on_spark = canonical_readings(spark.read.parquet(str(tmp_path / "a.parquet")), config)
    columns = ["unix_seconds(timestamp)" if c == "timestamp" else c for c in on_spark.columns]
    found = canonical_pandas_readings(FRAMES[name], config)
    assert list(found) == on_spark.columns
    assert rows(found) == [list(row) for row in on_spark.selectExpr(*columns).collect()]


@pytest.mark.parametrize("name", FRAMES)
def test_categories_and_nullable_types_change_nothing(name):
    frame, expected = FRAMES[name], rows(canonical_pandas_readings(FRAMES[name], configured()))
    for other in (frame.astype("category"), frame.convert_dtypes(), frame.set_axis([5] * 7)):
        assert rows(canonical_pandas_readings(other, configured())) == expected
    assert canonical_pandas_readings(frame[:0], configured()).empty


def test_an_index_counts_as_columns():
    for frame in (
        PLAIN.set_index(["meter_id", "timestamp"]),
        PLAIN.set_index("timestamp").rename_axis(None),
        PLAIN.set_index("timestamp", drop=False),
    ):
        found = canonical_pandas_readings(frame, Config())
        assert rows(found) == rows(canonical_pandas_readings(PLAIN, Config()))


def test_time_objects_keep_their_zone_and_their_autumn_hour():
    hour = datetime(2024, 11, 3, 1, tzinfo=ZoneInfo("America/Chicago"))
    times = pd.Series([hour, hour.replace(fold=1), datetime(2024, 11, 3, 2), None], dtype=object)
    found = canonical_pandas_readings(PLAIN[:4].assign(timestamp=times), configured())
    assert found["timestamp"].dt.hour.fillna(-1).tolist() == [6, 7, 8, -1]


def test_ids_are_those_of_the_meters_table():
    ids = [1, 2.0, "'003", " b "]
    meters = canonical_meters(pd.DataFrame({"meter_id": ids, "transformer_id": 1, "lateral_id": 1}))
    found = canonical_pandas_readings(PLAIN[:4].assign(meter_id=ids), Config())
    assert found["meter_id"].tolist() == meters["meter_id"].tolist() == ["1", "2", "003", "b"]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (PLAIN.drop(columns="kwh"), "needs one column 'kwh'"),
        (PLAIN.assign(KWH=1), "needs one column 'kwh'"),
        (PLAIN.assign(kwh=True), "'kwh' is of type bool"),
        (PLAIN.assign(timestamp=1), "'timestamp' is of type int"),
        (PLAIN.assign(timestamp=NAIVE), "the times carry no offset"),
    ],
)
def test_faults_are_named(frame, message):
    with pytest.raises(InputError, match=f"^mine: {message}"):
        canonical_pandas_readings(frame, Config(), "mine")
