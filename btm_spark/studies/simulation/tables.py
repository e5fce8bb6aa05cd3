"""A simulated utility as tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.core.arrays import Floats, Ints
from btm_spark.studies.simulation.meter import record
from btm_spark.studies.simulation.network import (
    METERED_PV,
    build_network,
    events_table,
    meter_id,
    meters_table,
)
from btm_spark.studies.simulation.sky import weather_table
from btm_spark.studies.simulation.utility import Utility

READINGS_SCHEMA = pa.schema(
    [
        ("meter_id", pa.string()),
        ("timestamp", pa.timestamp("us", tz="UTC")),
        ("channel", pa.string()),
        ("kwh", pa.float64()),
    ]
)


@dataclass(frozen=True)
class Simulated:
    """`truth` is the generation of the meters whose PV is hidden, laid out like `readings`."""

    readings: pd.DataFrame
    meters: pd.DataFrame
    truth: pd.DataFrame
    weather: pd.DataFrame
    events: pd.DataFrame


class _Series(NamedTuple):
    meter_id: str
    channel: str
    epoch_seconds: Ints
    kwh: Floats


def simulate_locally(utility: Utility) -> Simulated:
    """The whole utility in memory, without Spark."""
    network = build_network(utility)
    readings, truth = readings_and_truth(utility, range(utility.meters))
    return Simulated(
        readings=readings.to_pandas(coerce_temporal_nanoseconds=True),
        meters=meters_table(network),
        truth=truth.to_pandas(coerce_temporal_nanoseconds=True),
        weather=weather_table(utility),
        events=events_table(utility, network),
    )


def readings_and_truth(utility: Utility, meters: range) -> tuple[pa.Table, pa.Table]:
    """The rows of some meters: by meter, then channel, then time."""
    network = build_network(utility)
    seconds = utility.clock.epoch_seconds
    readings, truth = [], []
    for meter in meters:
        name = meter_id(meter)
        net, generation, reported = record(utility, network, meter)
        readings.append(_Series(name, "net", seconds[reported], net[reported]))
        if network.kind[meter] == METERED_PV:
            readings.append(_Series(name, "generation", seconds[reported], generation[reported]))
        if network.has_hidden_pv(meter):
            truth.append(_Series(name, "generation", seconds, generation))
    return _table(readings), _table(truth)


def _table(series: list[_Series]) -> pa.Table:
    if not series:
        return READINGS_SCHEMA.empty_table()
    names, channels, seconds, kwh = zip(*series, strict=True)
    owner = np.repeat(np.arange(len(series), dtype=np.int32), [len(values) for values in kwh])
    columns = [
        pa.array(names).take(owner),
        pa.array(np.concatenate(seconds) * 1_000_000, READINGS_SCHEMA.field("timestamp").type),
        pa.array(channels).take(owner),
        pa.array(np.concatenate(kwh)),
    ]
    return pa.Table.from_arrays(columns, schema=READINGS_SCHEMA)
