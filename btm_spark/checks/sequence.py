"""All the checks, in order. Each sees the series as the ones before it have left them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from btm_spark.checks.clock import wrong_clocks
from btm_spark.checks.clouds import Clouds
from btm_spark.checks.duplicates import duplicates
from btm_spark.checks.faults import Fault
from btm_spark.checks.flat import flat_readings
from btm_spark.checks.not_solar import not_solar
from btm_spark.checks.overrule import ordered_faults, overruled
from btm_spark.checks.scale.check import wrong_scale, wrong_scale_after_exchange
from btm_spark.checks.series import Series
from btm_spark.checks.sign import reversed_flow
from btm_spark.checks.spikes import placeholders, spikes
from btm_spark.config.checks import MeterRule
from btm_spark.core.service import LOST_DAYS

_LEAST_NEIGHBOURS = 3
_EXCHANGE_DAYS = 2  # on which both meters may report


@dataclass
class Checked:
    series: Series  # as corrected so far
    rule: MeterRule | None = None
    # In the order in which they were applied. Those of one step apply at once.
    steps: list[list[Fault]] = field(default_factory=list)

    @property
    def faults(self) -> list[Fault]:
        return [fault for step in self.steps for fault in step]

    def take(self, found: Iterable[Fault]) -> None:
        ordered = {fault.kind for fault in self.faults if fault.by_user and fault.action != "none"}
        if faults := [overruled(each, self.rule) for each in found if each.kind not in ordered]:
            self.steps.append(faults)
            self.series = self.series.corrected(faults)

    def run(self, check: Callable[[Series], Iterable[Fault]]) -> None:
        self.take(check(self.series))


def check_meters(
    all_series: Sequence[Series], rules: Mapping[str, MeterRule], is_enabled: bool = True
) -> list[Checked]:
    """The series must share a clock. The users' `rules` apply even if the checks are not enabled."""
    every = [Checked(series, rules.get(series.meter.meter_id)) for series in all_series]
    for each in every:
        if is_enabled:
            each.run(placeholders)
        for fault in ordered_faults(each.series, each.rule) if each.rule else ():
            each.steps.append([fault])
            each.series = each.series.corrected([fault])
    if not is_enabled:
        return every

    meters = [each for each in every if not each.series.meter.is_head]
    for each in meters:
        each.run(flat_readings)
    for section in _grouped(meters, lambda series: (series.meter.section, series.is_net)):
        _take_all(section, duplicates([each.series for each in section]))
    for alike in _grouped(meters, lambda series: (series.meter.region, series.is_net)):
        peaks = [each.series.usual_peak_kw for each in alike if each.series.usual_peak_kw]
        typical_kw = float(np.median(peaks)) if len(peaks) >= _LEAST_NEIGHBOURS else np.nan
        for each in sorted(alike, key=lambda each: _first_and_last_day(each.series)):
            if old := _replaced_by(each.series, alike):
                each.take(wrong_scale_after_exchange(old, each.series, typical_kw))
            else:
                each.take(wrong_scale(each.series, typical_kw))
            each.run(reversed_flow)
    for each in every:
        each.run(spikes)
    for region in _grouped(meters, lambda series: series.meter.region):
        _check_against_clouds(region)
    return every


def _check_against_clouds(region: list[Checked]) -> None:
    solar = [each for each in region if each.series.has_pv and each.series.usual_peak_kw]
    clouds = Clouds([each.series for each in solar])
    _take_all(solar, wrong_clocks([each.series for each in solar], clouds))
    metered = {each.series.meter.meter_id for each in region if not each.series.is_net}
    for each in region:
        if each.series.meter.meter_id not in metered and not (each.rule and each.rule.no_pv):
            each.run(partial(not_solar, clouds=clouds))


def _first_and_last_day(series: Series) -> tuple[int, int]:
    days = np.flatnonzero(series.days.hours)
    return (int(days[0]), int(days[-1])) if len(days) else (-1, -1)


def _replaced_by(new: Series, alike: list[Checked]) -> Series | None:
    """The one series of its transformer that ends about when it begins, if it is new to the checks."""
    first = _first_and_last_day(new)[0]
    if first < _EXCHANGE_DAYS or not new.meter.transformer_id or new.ongoing("wrong_scale"):
        return None
    beside = (
        each.series
        for each in alike
        if each.series.meter.transformer_id == new.meter.transformer_id
    )
    ended = [
        old
        for old in beside
        for start, last in [_first_and_last_day(old)]
        if 0 <= start < first - _EXCHANGE_DAYS and -_EXCHANGE_DAYS <= first - last <= LOST_DAYS
    ]
    return ended[0] if len(ended) == 1 else None


def _grouped(every: list[Checked], key: Callable[[Series], Hashable]) -> list[list[Checked]]:
    groups = defaultdict(list)
    for each in every:
        groups[key(each.series)].append(each)
    return list(groups.values())


def _take_all(some: list[Checked], found: Iterable[tuple[int, Fault]]) -> None:
    by_place = defaultdict(list)
    for place, fault in found:
        by_place[place].append(fault)
    for place, faults in by_place.items():
        some[place].take(faults)
