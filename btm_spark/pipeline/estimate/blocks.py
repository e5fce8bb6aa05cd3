"""Estimating a block's sections, and summing its meters into their groups."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.core.sums import total
from btm_spark.methods import Method
from btm_spark.methods.records import (
    Change,
    Exemplars,
    HiddenSums,
    MeteredSystem,
    MeterEstimate,
    SectionEstimate,
)
from btm_spark.pipeline.estimate.sums import Group, MeterSums
from btm_spark.pipeline.prepare.block import Block, BlockMeter, each_meter
from btm_spark.pipeline.prepare.plan import ID_COLUMN, STILL, is_grouped
from btm_spark.pipeline.prepare.survey import LEAST_HOURS
from btm_spark.pipeline.tables.states import SECTION, Owner, States

# What a fit raises on degenerate data. A missing key is a fault in the code, and stops the job.
_NUMERICAL_TROUBLE = (ArithmeticError, ValueError, np.linalg.LinAlgError)


@dataclass
class BlockEstimator:
    """Call `estimate_sections`, then `groups`."""

    block: Block
    method: Method
    library: Mapping[str, Exemplars]
    span: Span
    _shares: dict[int, MeterSums] = field(default_factory=dict)  # by the meter's row
    _changes: dict[Owner, list[Change]] = field(default_factory=lambda: defaultdict(list))

    def estimate_sections(self) -> States:
        """Gives the sections' states as of the checkpoint."""
        meters = self.block.meters
        meters = meters[is_grouped(meters, self.method.config.levels)]
        self._shares = {meter.row: self._measured(meter) for meter in each_meter(meters)}
        hiding = (meters["kind"] != "metered_pv") & (meters["end_day"] > self.span.clock.first_day)
        states = {}
        for number, members in meters[hiding].groupby("section", sort=False):
            owner = Owner(SECTION, str(number))
            states[owner] = self._estimate_section(members, owner).state
        return states

    def groups(self) -> Iterator[Group]:
        """Each group's part in this block."""
        meters = each_meter(self.block.meters)
        for level in self.method.config.levels:
            for group_id, rows in self.block.meters.groupby(ID_COLUMN[level]).indices.items():
                if group_id == "":
                    continue
                first, key = meters[rows[0]], Owner(level, group_id)
                parents = {
                    "meter": first.transformer_id,
                    "transformer": first.lateral_id,
                    "lateral": first.feeder_id,
                }
                yield Group(
                    key,
                    parent_id=parents.get(level, ""),
                    first_region=first.region,
                    sums=total([self._shares[row] for row in rows]),
                    changes=self._changes.get(key, []),
                    in_section=first.lateral_whole if level == "lateral" else level != "feeder",
                    state=self.block.states.get(key, {}),
                )

    def _measured(self, meter: BlockMeter) -> MeterSums:
        net, generation, clock = self.block.net, self.block.generation, self.span.clock
        share, place = MeterSums(ever_listed=1), net.rows[meter.row]
        if meter.end_day == STILL:
            share.kinds, share.silent = Counter([meter.kind]), int(place < 0)
        if place >= 0:
            share.net = self._while_in_service(meter, net.kw[place])
            share.reporting = self._while_in_service(meter, net.observed[place])
        if meter.kind == "metered_pv":
            filled, sky = generation.kw[generation.rows[meter.row]], self.library[meter.region].sky
            system = MeteredSystem(
                generation.measured(meter.row), net.measured(meter.row), filled, 0
            )
            pv = self.method.metered_pv(system, sky, self.span, {}).pv
            share.metered_pv = self._while_in_service(meter, pv)
        if meter.in_service(clock) != slice(0, clock.size):
            share.absent = 1 - self._while_in_service(meter, np.ones(clock.size))
        return share

    def _while_in_service(self, meter: BlockMeter, series: np.ndarray) -> Floats:
        """Zero outside it. The last axis is by slot or by day."""
        clock = self.span.clock
        slots = meter.in_service(clock)
        if slots == slice(0, clock.size):
            return series
        step = clock.size // series.shape[-1]
        inside = slice(slots.start // step, slots.stop // step)
        kept = np.zeros_like(series)
        kept[..., inside] = series[..., inside]
        return kept

    def _estimate_section(self, meters: pd.DataFrame, owner: Owner) -> SectionEstimate:
        """Add each meter's hidden PV to its share, or say there why it is unknown."""
        exemplars, state = self.library[meters["region"].iloc[0]], self.block.states.get(owner, {})
        obstacles = self._obstacles(meters, exemplars)
        ready, estimate = meters[obstacles == ""], SectionEstimate({}, state=state)
        try:
            if len(ready):
                section = self.block.section(ready)
                estimate = self.method.estimate_section(section, exemplars, self.span, state)
        except _NUMERICAL_TROUBLE as error:  # it must not cost a utility its whole night's job
            obstacles[ready.index] = f"the fit failed ({error!r})"
        members = each_meter(ready)
        for place, fitted in estimate.meters.items():
            self._add_hidden(members[place], fitted)
        for change in estimate.changes:
            for group in _groups_told_of(change, members[0]):
                self._changes[group].append(change)
        for row, obstacle in obstacles[(obstacles != "") & (meters["kind"] == "net_pv")].items():
            self._shares[row].obstacles[obstacle] += 1
        return estimate

    def _obstacles(self, meters: pd.DataFrame, exemplars: Exemplars) -> pd.Series:
        """Why each meter cannot be estimated; blank if it can."""
        obstacles = pd.Series("", meters.index)
        if not len(exemplars.sky.solar):
            obstacles[:] = "the region has no usable metered PV"
        if self.method.models_weather:
            obstacles[meters["pv_capacity_kw"].isna()] = "no pv_capacity_kw is registered"
        obstacles[~meters["usable"]] = f"under {LEAST_HOURS} hours of readings"
        return obstacles

    def _add_hidden(self, meter: BlockMeter, fitted: MeterEstimate | None) -> None:
        share = self._shares[meter.row]
        assert share.net is not None and share.reporting is not None
        if fitted:
            arrays = ((name, array) for name, array in vars(fitted).items() if array is not None)
            fitted = MeterEstimate(**{n: self._while_in_service(meter, a) for n, a in arrays})
        share.hidden[meter.region] = HiddenSums(1, share.net, share.reporting, fitted)
        if share.kinds:  # it may have been listed as `no_pv`
            share.kinds = Counter(["net_pv"])


def _groups_told_of(change: Change, meter: BlockMeter) -> Iterator[Owner]:
    """The groups on which a section's change is reported. `meter` is any of the section's."""
    if change.meter_id:
        yield Owner("meter", change.meter_id)
    if change.transformer_id:
        yield Owner("transformer", change.transformer_id)
    elif meter.lateral_id and (change.meter_id or meter.lateral_whole):
        yield Owner("lateral", meter.lateral_id)
    elif not meter.lateral_id and meter.transformer_id:
        yield Owner("transformer", meter.transformer_id)
    elif not meter.lateral_id and change.meter_id:
        yield Owner("feeder", meter.feeder_id)
