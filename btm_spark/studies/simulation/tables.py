"""A simulated utility as tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.core.arrays import Ints
from btm_spark.studies.simulation.meter import ChannelRecord, record
from btm_spark.studies.simulation.network import build_network, events_table
from btm_spark.studies.simulation.planted import listed_meters, planted_table, roofs_table
from btm_spark.studies.simulation.sky import weather_table
from btm_spark.studies.simulation.utility import Utility

SERIES = ("readings", "truth", "flows")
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
    """`truth` is the generation of the meters whose PV is hidden, laid out like `readings`.

    So is `flows`, with the channels `battery` (positive when charging) and `unrecorded_export`.
    `planted` lists each meter's equipment, distractions and happenings, and `roofs` its panels.
    """

    readings: pd.DataFrame
    meters: pd.DataFrame
    truth: pd.DataFrame
    weather: pd.DataFrame
    events: pd.DataFrame
    planted: pd.DataFrame = field(default_factory=pd.DataFrame)
    flows: pd.DataFrame = field(default_factory=pd.DataFrame)
    roofs: pd.DataFrame = field(default_factory=pd.DataFrame)


def simulate_locally(utility: Utility) -> Simulated:
    """The whole utility in memory, without Spark."""
    network = build_network(utility)
    series, planted = series_tables(utility, range(utility.meters)), planted_table(utility, network)
    return Simulated(
        **{name: rows.to_pandas(coerce_temporal_nanoseconds=True) for name, rows in series.items()},
        meters=listed_meters(utility, network, planted),
        weather=weather_table(utility),
        events=events_table(utility, network),
        planted=planted,
        roofs=roofs_table(utility, network),
    )


def series_tables(utility: Utility, meters: range) -> dict[str, pa.Table]:
    """Some meters' rows in each of `SERIES`: by meter, then channel, then time."""
    network, seconds = build_network(utility), utility.clock.epoch_seconds
    series = [each for meter in meters for each in record(utility, network, meter)]
    return {name: _table([s for s in series if s.table == name], seconds) for name in SERIES}


def _table(series: list[ChannelRecord], epoch_seconds: Ints) -> pa.Table:
    if not series:
        return READINGS_SCHEMA.empty_table()
    names, channels = [each.meter_id for each in series], [each.channel for each in series]
    seconds = [epoch_seconds[each.present] for each in series]
    kwh = [each.kwh[each.present] for each in series]
    owner = np.repeat(np.arange(len(series), dtype=np.int32), [len(values) for values in kwh])
    columns = [
        pa.array(names).take(owner),
        pa.array(np.concatenate(seconds) * 1_000_000, READINGS_SCHEMA.field("timestamp").type),
        pa.array(channels).take(owner),
        pa.array(np.concatenate(kwh)),
    ]
    return pa.Table.from_arrays(columns, schema=READINGS_SCHEMA)
