"""From a meter's registers to its two channels, net and generation."""

from dataclasses import dataclass

import numpy as np

from btm_spark.ingest.assemble.bucket import MeterBucket, RegisterSeries
from btm_spark.ingest.assemble.flows import FlowSum, all_times, places_in, sum_flows
from btm_spark.ingest.assemble.shapes import agreement, net_beside
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.tally import Remark, Sign
from btm_spark.ingest.text.arrays import Array

# The flows that a way to net demand uses, and what it gives.
_Way = tuple[set[str], Array]


@dataclass(frozen=True)
class ChannelSeries:
    """The readings of one channel of one meter."""

    meter_id: str
    channel: str
    start: Array  # seconds since the epoch
    kwh: Array
    minutes: Array  # 0 where unknown
    estimated: Array


def combine(bucket: MeterBucket, registers: list[RegisterSeries]) -> list[ChannelSeries]:
    """The channels that have readings. Values that end up in neither get their outcome."""
    times = all_times(registers)
    flows = sum_flows(bucket, registers, times)
    net, source = np.full(len(times), np.nan), np.full(len(times), -1)
    ways = _ways_to_net(bucket, flows)
    for number, (_, kwh) in enumerate(ways):
        takes = np.isnan(net) & ~np.isnan(kwh)
        net[takes], source[takes] = kwh[takes], number
    blank = _lost_to_blanks(bucket, flows, source < 0)
    estimated = {name: np.zeros(len(times), bool) for name in ("net", "generation")}
    for name, flow in flows.items():
        serves = np.array([name in names for names, _ in ways] + [False])[source]
        for series in flow.registers:
            at, flagged = places_in(series, times), bucket.estimated[series.cell]
            estimated["net"][at] |= flagged & serves[at]
            if name == "generation":
                estimated[name][at] |= flagged
                bucket.reject(series.cell[np.isnan(flow.kwh[at])], RowOutcome.INCOMPLETE)
            else:
                bucket.reject(series.cell[blank[at]], RowOutcome.PARTLY_BLANK)
                bucket.reject(series.cell[source[at] < 0], RowOutcome.INCOMPLETE)
                bucket.reject(series.cell[~serves[at]], RowOutcome.SUPERSEDED)
    channels = {"net": net}
    if "generation" in flows:
        channels["generation"] = flows["generation"].known()
    # Rounding removes what subtraction adds to 0.3 - 0.1; values read as they stand are kept.
    if len(registers) > 1 and set(flows) != {"net", "generation"}:
        channels["net"] = np.round(net, 12)
    meter, found = bucket.meter_of(registers[0].cell[0]), []
    for name, kwh in channels.items():
        if (known := ~np.isnan(kwh)).any():
            own = [each for each in registers if (each.flow == "generation") == (name != "net")]
            arrays = times, kwh, _agreed_minutes(own, times), estimated[name]
            found.append(ChannelSeries(meter, name, *(array[known] for array in arrays)))
    return found


def _agreed_minutes(registers: list[RegisterSeries], times: Array) -> Array:
    """The length at each time, or 0 where no register knows it or two differ."""
    least, most = np.full(len(times), np.inf), np.zeros(len(times), np.int64)
    for series in registers:
        at = places_in(series, times)
        least[at] = np.minimum(least[at], np.where(series.minutes > 0, series.minutes, np.inf))
        most[at] = np.maximum(most[at], series.minutes)
    return np.where(least == most, most, 0)


def _lost_to_blanks(bucket: MeterBucket, flows: dict[str, FlowSum], lost: Array) -> Array:
    blank = np.zeros(len(lost), bool)
    for flow in flows.values():
        if flow.blank.any():
            blank |= flow.blank & lost
            # A gap is blank in all registers, or is rare.
            for_zeros = not flow.writes_zeros and len(flows) + len(flow.registers) > 2
            remark = Remark.BLANKS_FOR_ZEROS if for_zeros else Remark.BLANKS_AND_ZEROS
            bucket.note(remark, flow.registers[0].cell[0])
    return blank


def _ways_to_net(bucket: MeterBucket, flows: dict[str, FlowSum]) -> list[_Way]:
    """Each way of getting net demand from these flows, best first."""
    ways: list[_Way] = []
    if "import" in flows and "export" in flows:
        ways.append(({"import", "export"}, _exchange(bucket, flows["import"], flows["export"])))
    if "net" in flows:
        ways.append(({"net"}, flows["net"].known()))
    for name in ("load", "consumption"):
        if name in flows and "generation" in flows:
            made = flows["generation"]
            net = flows[name].known() - _filled(bucket, made, made.omits_zeros & ~made.blank)
            ways.append(({name, "generation"}, net))
        elif name in flows:
            ways.append(({name}, flows[name].known()))
    if ways and ways[0][0] == {"consumption", "generation"}:
        bucket.note(Remark.CONSUMPTION_TAKEN_AS_GROSS, flows["consumption"].registers[0].cell[0])
    if "import" in flows and "export" not in flows:
        ways.append(({"import"}, flows["import"].known()))
    if "export" in flows and not ways:
        ways.append(({"export"}, 0.0 - flows["export"].known()))
    if "net" in flows and len(ways) > 1:
        _check_net(bucket, flows["net"], *next(way for way in ways if way[0] != {"net"}))
    elif "net" in flows and "export" in flows:
        bucket.count_sign(
            flows["net"].registers[0], net_beside(flows["net"].known(), flows["export"].known())
        )
    return ways


def _exchange(bucket: MeterBucket, drawn: FlowSum, exported: FlowSum) -> Array:
    no_zeros = not (drawn.writes_zeros or exported.writes_zeros)
    # A file that gives only the direction in use at each time says that the other is zero.
    in_turns = no_zeros and not (drawn.present & exported.present).any()
    no_import = (in_turns | (no_zeros & ~drawn.blank)) & (exported.kwh > 0)
    no_export = in_turns | (exported.omits_zeros & ~exported.blank)
    return _filled(bucket, drawn, no_import, begins_late=False) - _filled(
        bucket, exported, no_export
    )


def _filled(bucket: MeterBucket, flow: FlowSum, zero: Array, begins_late: bool = True) -> Array:
    zero = zero | (flow.not_yet & begins_late)
    if (zero & ~flow.present).any():
        bucket.note(Remark.ABSENT_TAKEN_AS_ZERO, flow.registers[0].cell[0])
    return flow.zero_at(zero)


def _check_net(bucket: MeterBucket, net: FlowSum, flows: set[str], ours: Array) -> None:
    """A battery may lie between load and net, and import alone is no net. So only the sign binds."""
    sign = agreement(net.known(), ours)
    if sign is not Sign.DIFFERS or flows == {"import", "export"}:
        bucket.count_sign(net.registers[0], sign)
