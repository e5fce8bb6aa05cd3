"""A meter's registers, added up by flow; and what a blank or a missing row means among them."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from btm_spark.ingest.assemble.bucket import MeterBucket, RegisterSeries
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.tally import Remark, Sign
from btm_spark.ingest.text.arrays import Array
from btm_spark.ingest.text.vocabulary import meaning
from btm_spark.ingest.time.stamps import DAY

# A register with rows at this share of the times does not leave out its zeros.
_STEADY_SHARE = 0.9
# Export or generation is written negative if that is this share of its size. The rest is standby.
_NEGATIVE_SHARE, _STANDBY_KWH = 0.95, 0.05


@dataclass(frozen=True)
class FlowSum:
    """The sum of a flow's registers at each of the meter's times."""

    kwh: Array
    present: Array
    blank: Array
    not_yet: Array  # before its first value, if that came a day or more late: the PV is newer
    registers: list[RegisterSeries]

    @property
    def writes_zeros(self) -> bool:
        return bool((self.kwh[self.present] == 0).any())

    @property
    def omits_zeros(self) -> bool:
        return not self.writes_zeros and self.present[~self.not_yet].mean() < _STEADY_SHARE

    def known(self) -> Array:
        return np.where(self.present, self.kwh, np.nan)

    def zero_at(self, zero: Array) -> Array:
        return np.where(self.present, self.kwh, np.where(zero, 0.0, np.nan))


def all_times(registers: list[RegisterSeries]) -> Array:
    times = registers[0].start
    if all(np.array_equal(times, series.start) for series in registers[1:]):
        return times
    return np.unique(np.concatenate([series.start for series in registers]))


def places_in(series: RegisterSeries, times: Array) -> Array | slice:
    return np.searchsorted(times, series.start) if len(series.start) < len(times) else slice(None)


def added(registers: list[RegisterSeries], times: Array) -> tuple[Array, Array]:
    """Their sum, and where any has a row."""
    kwh, present = np.zeros(len(times)), np.zeros(len(times), bool)
    for series in registers:
        at = places_in(series, times)
        kwh[at] += series.kwh
        present[at] = True
    return kwh, present


def sum_flows(
    bucket: MeterBucket, registers: list[RegisterSeries], times: Array
) -> dict[str, FlowSum]:
    present = {series.flow for series in registers}
    drawn = "import" if "import" in present or "export" in present else "consumption"
    # Consumption beside export is what was drawn; beside both directions it is the gross load.
    renamed = {"consumption": "load" if "import" in present else drawn}
    renamed["controlled"] = "load" if "load" in present and "import" not in present else drawn
    if "net" in present and not present & {"import", "export", "consumption", "load"}:
        renamed["controlled"] = "net"
    by_flow = defaultdict(list)
    for series in registers:
        by_flow[renamed.get(series.flow, series.flow)].append(series)
    flows = {}
    for name, same in by_flow.items():
        flow = _flow_sum(bucket, _without_total(bucket, same, times), times)
        negated = {"consumption": "net"}.get(name, name) in bucket.settings.negate
        if not negated and _is_written_negative(name, flow):
            remark = Remark.NEGATIVE_EXPORT if name == "export" else Remark.NEGATIVE_GENERATION
            bucket.note(remark, same[0].cell[0])
            negated = True
        flows[name] = replace(flow, kwh=0.0 - flow.kwh) if negated else flow
    return flows


def _is_written_negative(name: str, flow: FlowSum) -> bool:
    if name not in ("export", "generation") or not (flow.kwh < 0).any():
        return False
    size = np.abs(flow.kwh[flow.present & ~np.isnan(flow.kwh)])
    # A dead inverter's standby is negative too, but it is slight.
    peaks = name == "export" or size.max() > _STANDBY_KWH
    return bool(peaks and -flow.kwh[flow.kwh < 0].sum() > _NEGATIVE_SHARE * size.sum())


def _flow_sum(bucket: MeterBucket, same: list[RegisterSeries], times: Array) -> FlowSum:
    kwh, present = added(same, times)
    # Tariffs take turns, so that one's blank or missing row says nothing. Other registers overlap.
    overlap = sum(len(series.start) for series in same) > present.sum()
    blank, not_yet = np.zeros(len(times), bool), np.ones(len(times), bool)
    for series in same:
        if len(series.start) == len(times):
            not_yet[:] = False
            continue
        early = (times < series.start[0]) & (series.start[0] - times[0] >= DAY)
        absent = ~added([series], times)[1] & ~early
        left_blank = absent & np.isin(times, series.blanks)
        if overlap:
            within = (times >= series.start[0]) & (times <= series.start[-1])
            is_steady = absent[within].mean() <= 1 - _STEADY_SHARE
            kwh[left_blank | (absent & within & is_steady)] = np.nan
        blank |= left_blank & (overlap | ~present)
        not_yet &= early
    if overlap:
        _note_added(bucket, same, times)
    return FlowSum(kwh, present, blank, not_yet, same)


def _note_added(bucket: MeterBucket, same: list[RegisterSeries], times: Array) -> None:
    if all(meaning(series.name).plain for series in same):
        return
    bucket.note(Remark.REGISTERS_ADDED, same[0].cell[0])
    first, second = (np.nan_to_num(added([series], times)[0]) for series in same[:2])
    alike = np.abs(first - second).sum() <= 0.1 * np.abs(first).sum()
    bucket.count_sign(same[0], Sign.ADDED_ALIKE if alike else Sign.ADDED)


def _without_total(
    bucket: MeterBucket, same: list[RegisterSeries], times: Array
) -> list[RegisterSeries]:
    """Leave out the parts, such as peak and off-peak, where their total is there as well."""
    totals = [series for series in same if not series.name and series.flow != "controlled"]
    parts = [series for series in same if series.name and series.flow != "controlled"]
    if len(totals) != 1 or not parts:
        return same
    (total, has_total), (summed, has_parts) = added(totals, times), added(parts, times)
    both = has_total & has_parts
    if not both.any() or np.isclose(total[both], summed[both], atol=0.011).mean() < 0.9:
        return same
    kept = [series for series in same if not any(series is part for part in parts)]
    for part in parts:
        alone = ~has_total[np.searchsorted(times, part.start)]
        bucket.reject(part.cell[~alone], RowOutcome.SUPERSEDED)
        if alone.any():
            kept.append(replace(part.where(alone), blanks=part.blanks[:0]))
    return kept
