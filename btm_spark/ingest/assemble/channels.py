"""From a meter's registers to its two channels, net and generation."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from btm_spark.ingest.assemble.bucket import MeterBucket, RegisterSeries
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.tally import Remark
from btm_spark.ingest.text.arrays import Array
from btm_spark.ingest.text.vocabulary import meaning


@dataclass(frozen=True)
class ChannelSeries:
    """The readings of one channel of one meter."""

    meter_id: str
    channel: str
    start: Array  # seconds since the epoch
    kwh: Array
    minutes: Array  # 0 where unknown


@dataclass(frozen=True)
class _FlowSum:
    """The sum of a flow's registers at each of the meter's times."""

    kwh: Array
    present: Array
    registers: list[RegisterSeries]

    def filled(self) -> Array:
        """With zero where a missing row means zero, and NaN where it means unknown.

        It means zero before the first reading (the PV came later), and in files that never write
        a zero.
        """
        omits_zeros = not (self.kwh[self.present] == 0).any()
        not_yet = np.arange(len(self.kwh)) < self.present.argmax()
        return np.where(self.present, self.kwh, np.where(omits_zeros | not_yet, 0.0, np.nan))

    def known(self) -> Array:
        return np.where(self.present, self.kwh, np.nan)


def combine(bucket: MeterBucket, registers: list[RegisterSeries]) -> list[ChannelSeries]:
    """The channels that have readings. Values that end up in neither get their outcome."""
    times = registers[0].start
    if not all(np.array_equal(times, series.start) for series in registers[1:]):
        times = np.unique(np.concatenate([series.start for series in registers]))
    flows = _flows(bucket, registers, times)
    net, source = np.full(len(times), np.nan), np.full(len(times), -1)
    ways = _ways_to_net(bucket, flows)
    for number, (_, kwh) in enumerate(ways):
        takes = np.isnan(net) & ~np.isnan(kwh)
        net[takes], source[takes] = kwh[takes], number
    for name, flow in flows.items():
        serves = np.array([name in names for names, _ in ways] + [False])
        for series in flow.registers:
            at = np.searchsorted(times, series.start)
            if name == "generation":
                bucket.reject(series.cell[np.isnan(flow.kwh[at])], RowOutcome.INCOMPLETE)
            else:
                bucket.reject(series.cell[source[at] < 0], RowOutcome.INCOMPLETE)
                bucket.reject(series.cell[~serves[source[at]]], RowOutcome.SUPERSEDED)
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
            minutes = _agreed_minutes(own, times)
            found.append(ChannelSeries(meter, name, times[known], kwh[known], minutes[known]))
    return found


def _agreed_minutes(registers: list[RegisterSeries], times: Array) -> Array:
    """The length at each time, or 0 where no register knows it or two differ."""
    least, most = np.full(len(times), np.inf), np.zeros(len(times), np.int64)
    for series in registers:
        at = _places(series, times)
        least[at] = np.minimum(least[at], np.where(series.minutes > 0, series.minutes, np.inf))
        most[at] = np.maximum(most[at], series.minutes)
    return np.where(least == most, most, 0)


def _places(series: RegisterSeries, times: Array) -> Array | slice:
    return np.searchsorted(times, series.start) if len(series.start) < len(times) else slice(None)


def _flows(
    bucket: MeterBucket, registers: list[RegisterSeries], times: Array
) -> dict[str, _FlowSum]:
    present = {series.flow for series in registers}
    drawn = "import" if "import" in present or "export" in present else "consumption"
    # Consumption beside export is what was drawn; beside both directions it is the gross load.
    renamed = {"consumption": "load" if "import" in present else drawn}
    renamed["controlled"] = "load" if "load" in present and "import" not in present else drawn
    by_flow = defaultdict(list)
    for series in registers:
        by_flow[renamed.get(series.flow, series.flow)].append(series)
    flows = {}
    for name, same in by_flow.items():
        same = _without_total(bucket, same, times)
        kwh, has_rows = _sum(same, times)
        overlap = sum(len(series.start) for series in same) > has_rows.sum()
        if overlap and not all(meaning(series.name).plain for series in same):
            bucket.note(Remark.REGISTERS_ADDED, same[0].cell[0])
        flips = name == "export" and (kwh < 0).any() and not (kwh > 0).any()
        if flips:
            bucket.note(Remark.NEGATIVE_EXPORT, same[0].cell[0])
        negated = {"consumption": "net"}.get(name, name) in bucket.settings.negate
        flows[name] = _FlowSum(0.0 - kwh if flips or negated else kwh, has_rows, same)
        bucket.tally.flows.add(name)
    return flows


def _sum(registers: list[RegisterSeries], times: Array) -> tuple[Array, Array]:
    kwh, present = np.zeros(len(times)), np.zeros(len(times), bool)
    for series in registers:
        at = _places(series, times)
        kwh[at] += series.kwh
        present[at] = True
    return kwh, present


def _without_total(
    bucket: MeterBucket, same: list[RegisterSeries], times: Array
) -> list[RegisterSeries]:
    """Leave out the parts, such as peak and off-peak, where their total is there as well."""
    totals = [series for series in same if not series.name and series.flow != "controlled"]
    parts = [series for series in same if series.name and series.flow != "controlled"]
    if len(totals) != 1 or not parts:
        return same
    (total, has_total), (summed, has_parts) = _sum(totals, times), _sum(parts, times)
    both = has_total & has_parts
    if not both.any() or np.isclose(total[both], summed[both], atol=0.011).mean() < 0.9:
        return same
    kept = [series for series in same if not any(series is part for part in parts)]
    for part in parts:
        alone = ~has_total[np.searchsorted(times, part.start)]
        bucket.reject(part.cell[~alone], RowOutcome.SUPERSEDED)
        kept.append(part.where(alone))
    return kept


def _ways_to_net(bucket: MeterBucket, flows: dict[str, _FlowSum]) -> list[tuple[set[str], Array]]:
    """Each way of getting net demand from these flows, best first, with the flows that it uses."""
    ways = []
    if "import" in flows and "export" in flows:
        drawn, exported = flows["import"], flows["export"]
        # A file that leaves out zeros has no import row while the meter exports.
        net = np.where(exported.kwh > 0, _drawn_while_exporting(drawn), drawn.known())
        ways.append(({"import", "export"}, net - exported.filled()))
    if "net" in flows:
        ways.append(({"net"}, flows["net"].known()))
    generation = flows["generation"].filled() if "generation" in flows else 0.0
    for name in ("load", "consumption"):
        if name in flows:
            ways.append(({name}, flows[name].known() - generation))
    if "consumption" in flows and "generation" in flows:
        _note_gross(bucket, flows["consumption"], flows["generation"])
    if "import" in flows and "export" not in flows:
        ways.append(({"import"}, flows["import"].known()))
    if "export" in flows and not ways:
        ways.append(({"export"}, 0.0 - flows["export"].known()))
    return ways


def _drawn_while_exporting(drawn: _FlowSum) -> Array:
    writes_zeros = (drawn.kwh[drawn.present] == 0).any()
    return drawn.known() if writes_zeros else np.where(drawn.present, drawn.kwh, 0.0)


def _note_gross(bucket: MeterBucket, consumption: _FlowSum, generation: _FlowSum) -> None:
    """A home always uses something. If it seems not to in sunshine, these are import and export."""
    sunny = generation.present & consumption.present & (generation.kwh > 0)
    if sunny.any():
        gross = (consumption.kwh[sunny] == 0).mean() < 0.3
        remark = Remark.CONSUMPTION_TAKEN_AS_GROSS if gross else Remark.CONSUMPTION_STOPS_IN_SUN
        bucket.note(remark, consumption.registers[0].cell[0])
