"""Updates give the planning figures of one run. `rgvp` gives both the same estimates."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from btm_spark import disaggregate_pandas
from btm_spark.store.schemas import SCHEMAS
from tests.pipeline.utility import (
    KEYS,
    assert_same,
    between,
    day,
    notices,
    settings,
    simulated,
    updated,
)

COLUMNS = SCHEMAS["groups"].names
PLANNING = [*KEYS[:2], *COLUMNS[COLUMNS.index("min_daytime_native_kw") :]]
UTILITY = simulated(30, 80, gap_rate=0, events=False)


def weather(first=0, end=80):
    times = pd.date_range(day(0), day(80), freq="60min")
    rows = pd.DataFrame({"timestamp": times, "temp_air_c": 15 + 12 * np.sin(np.arange(len(times)))})
    return between(rows, first, end)


def step(first, end, previous=None, kva=None, power_factor=0.95, **inputs):
    meters = UTILITY.meters.assign(transformer_kva=kva)
    config = settings(power_factor=power_factor)
    readings = between(UTILITY.readings, first, end)
    if previous:
        return updated(previous, readings, meters, config, **inputs)
    return disaggregate_pandas(readings, meters, config, **inputs)


@cache
def begun(kva):
    return step(0, 70, kva=kva, weather=weather(0, 70) if kva else None)


@cache
def whole():
    return step(0, 80, kva=15, weather=weather(), library=begun(None).library)


def table(kva):
    return pd.DataFrame({"transformer": UTILITY.meters["transformer_id"].unique(), "kva": kva})


@pytest.mark.parametrize(
    ("kva", "second", "third"),
    [
        pytest.param(15, {"kva": 15}, {"kva": 15}, id="nothing changes"),
        pytest.param(15, {}, {}, id="the ratings are not given again"),
        pytest.param(None, {}, {"kva": 15, "weather": weather()}, id="they arrive"),
        pytest.param(25, {"kva": 15}, {"kva": 15}, id="they change"),
        pytest.param(25, {}, {"ratings": table(15)}, id="a table changes them"),
        pytest.param(15, {"power_factor": 0.8}, {}, id="a setting changes"),
        pytest.param(
            15,
            {"weather": weather().assign(temp_air_c=40)},
            {"weather": weather()},
            id="the air does",
        ),
    ],
)
def test_updates_give_the_figures_of_one_run(kva, second, third):
    result = step(70, 75, begun(kva), **{"weather": weather(70, 75)} | second)
    result = step(75, 80, result, **{"weather": weather(75, 80)} | third)
    assert whole().groups["overload_hours"].sum() > 0
    assert_same(result.groups[PLANNING], whole().groups[PLANNING], KEYS[:2])


def test_days_without_a_temperature_are_remarked():
    rows = step(70, 80, begun(15)).groups.dropna(subset="rating_kva")
    assert rows["loading_note"].str.contains("the air is taken as 30 °C in 1[23]%").all()
    assert (rows["ageing_hours"] > whole().groups["ageing_hours"].dropna()).all()


def test_missing_ratings_and_temperatures_are_warned_of():
    result = step(0, 10, ratings=table(15)[1:], weather=weather(20, 30))
    assert notices(result)["unrated_transformers"].examples == (table(15)["transformer"][0],)
    assert "no_air_temperature" in notices(result)
    assert not {"unrated_transformers", "no_air_temperature"} & notices(whole()).keys()
