"""The tables that depend on what was planted on single meters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from btm_spark.studies.simulation.distractions import distraction_of
from btm_spark.studies.simulation.equipment import equipment_of
from btm_spark.studies.simulation.faults import fault_of
from btm_spark.studies.simulation.happenings import happening_of
from btm_spark.studies.simulation.network import Network, meter_id, meters_table, ratings_kva
from btm_spark.studies.simulation.rooftop import Roof
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

_TEXT = ["meter_id", "kind", "new_meter_id", "battery_kind"]
_NUMBERS = ["battery_kwh", "battery_kw", "set_point_kw", "reserve", "export_limit_kw"]
_COLUMNS = [*_TEXT[:2], "start", "end", *_TEXT[2:], *_NUMBERS]


def planted_table(utility: Utility, network: Network) -> pd.DataFrame:
    """Equipment, distractions, happenings and faults, each under its home's first meter id."""
    rows = [
        {"meter_id": meter_id(meter)} | row
        for meter in range(utility.meters)
        for row in _planted(utility, network, meter)
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_NUMBERS, float))
    first, step = utility.clock.timestamps[0], utility.interval_minutes
    for name in ("start", "end"):
        times = first + pd.to_timedelta(table[name].astype(float) * step, unit="min")
        table[name] = times.astype("datetime64[ns, UTC]")
    return table


def roofs_table(utility: Utility, network: Network) -> pd.DataFrame:
    """Each PV system as it is at the end. A roof with two faces has no one azimuth."""
    rows = []
    for meter in np.flatnonzero(network.capacity_kw).tolist():
        roof = Roof.draw(random_stream(utility, Stream.PANELS, meter), utility.latitude)
        facing = roof.faces[0][1] % (2 * np.pi) if len(roof.faces) == 1 else np.nan
        dc_kw = network.capacity_kw[meter] * max(network.after[meter], 1)
        rows.append(
            (meter_id(meter), dc_kw, *np.degrees([roof.tilt, facing]), network.after[meter] > 0)
        )
    columns = ["meter_id", "dc_capacity_kw", "tilt_degrees", "azimuth_degrees", "working"]
    return pd.DataFrame(rows, columns=columns).round(2)


def listed_meters(utility: Utility, network: Network, planted: pd.DataFrame) -> pd.DataFrame:
    """The utility's records, which list a meter and its successor or second id, without dates."""
    meters = meters_table(network)
    if utility.kva_per_meter:
        meters["transformer_kva"] = ratings_kva(utility, network)
    successor = planted[planted["new_meter_id"].notna()].set_index("meter_id")["new_meter_id"]
    if successor.empty:
        return meters
    old = meters[meters["meter_id"].isin(successor.index)]
    return pd.concat(
        [meters, old.assign(meter_id=old["meter_id"].map(successor))], ignore_index=True
    )


def _planted(utility: Utility, network: Network, meter: int) -> Iterator[dict[str, object]]:
    equipment = equipment_of(utility, network, meter)
    if battery := equipment.battery:
        yield {
            "kind": "battery",
            "start": battery.first_slot,
            "battery_kind": battery.kind,
            "battery_kwh": battery.size_kwh,
            "battery_kw": battery.power_kw,
            "set_point_kw": battery.set_point_kw,
            "reserve": battery.reserve,
        }
    if (limit_kw := equipment.export_limit_kw) is not None:
        start = equipment.limit_first_slot
        yield {"kind": "export_limit", "start": start, "export_limit_kw": limit_kw}
    if equipment.import_only:
        yield {"kind": "import_only", "start": 0}
    if (distraction := distraction_of(utility, meter)).kind:
        days, per_day = distraction.days, utility.clock.slots_per_day
        end = days.stop * per_day if distraction.kind == "holiday" else None
        yield {"kind": distraction.kind, "start": days.start * per_day, "end": end}
    if (happening := happening_of(utility, network, meter)).kind:
        yield {
            "kind": happening.kind,
            "start": happening.slot,
            "end": happening.end_slot,
            "new_meter_id": happening.new_meter_id,
        }
    if (fault := fault_of(utility, network, meter)).kind:
        yield {
            "kind": fault.kind,
            "start": fault.slot,
            "end": fault.end_slot,
            "new_meter_id": fault.second_id,
        }
