"""The group function: estimate a block's sections, then sum its meters into their groups."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.methods.base import Method, SectionMethod
from btm_spark.methods.records import Change, Section, SectionEstimate
from btm_spark.pipeline.engine.parcels import Parcel, Part, values
from btm_spark.pipeline.estimate.groups import Finisher
from btm_spark.pipeline.estimate.sums import Group, Sums, total
from btm_spark.pipeline.library.stored import Exemplars
from btm_spark.pipeline.prepare.block import Block, in_service
from btm_spark.pipeline.prepare.plan import STILL
from btm_spark.pipeline.prepare.survey import LEAST_HOURS
from btm_spark.pipeline.tables.states import States, state_parcel

_PARENTS = {"meter": "transformer_id", "transformer": "lateral_id", "lateral": "feeder_id"}

# The changes found in the sections, by the (level, id) that they are reported on.
_Changes = dict[tuple[str, str], list[Change]]


@dataclass(frozen=True)
class Estimator:
    method: Method
    library: Mapping[str, Exemplars]
    span: Span

    def __call__(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        block: Block = values(parcels, "block")[0]
        levels = self.method.config.levels
        grouped = block.meters[
            (block.meters[[f"{level}_id" for level in levels]] != "").any(axis=1)
        ]
        shares = {meter.Index: self._measured_share(block, meter) for meter in grouped.itertuples()}
        changes: _Changes = defaultdict(list)
        saved: States = {}
        for section, meters in grouped.groupby("section", sort=False):
            self._estimate_section(block, meters, ("section", str(section)), shares, changes, saved)
        if self.span.saves_states:
            yield state_parcel(saved)

        whole = []
        for level in levels:
            for group, meter in self._groups(block, level, shares, changes):
                if meter[f"{level}_target"] < 0:
                    whole.append(group)
                else:
                    yield Part(meter[f"{level}_target"], meter[f"{level}_place"], group).parcel()
        yield from Finisher(self.method, self.library, self.span)(whole)

    def _measured_share(self, block: Block, meter: Any) -> Sums:
        clock, row = self.span.clock, meter.Index
        share = Sums(Counter({"ever": 1}))
        if meter.end_day == STILL:
            share.counts.update(["meters", meter.kind])
            share.counts["silent"] += int(block.net.rows[row] < 0)
        if block.net.rows[row] >= 0:
            place = block.net.rows[row]
            share.series["net"] = self._while_in_service(meter, block.net.kw[place])
            share.series["reporting"] = self._while_in_service(meter, block.net.observed[place])
        if meter.kind == "metered_pv":
            generation = block.generation.kw[block.generation.rows[row]]
            sky = self.library[meter.region].sky
            pv = self.method.metered_pv(generation, block.net.measured(row), sky)
            share.series["metered_pv"] = self._while_in_service(meter, pv)
        if in_service(meter.first_day, meter.end_day, clock) != slice(0, clock.size):
            share.series["absent"] = 1 - self._while_in_service(meter, np.ones(clock.size))
        return share

    def _while_in_service(self, meter: Any, series: Any, daily: bool = False) -> Floats:
        clock = self.span.clock
        slots = in_service(meter.first_day, meter.end_day, clock)
        if slots == slice(0, clock.size):
            return series
        step = clock.slots_per_day if daily else 1
        inside = slice(slots.start // step, slots.stop // step)
        kept = np.zeros_like(series)
        kept[..., inside] = series[..., inside]
        return kept

    def _estimate_section(
        self,
        block: Block,
        meters: pd.DataFrame,
        owner: tuple[str, str],
        shares: dict[int, Sums],
        changes: _Changes,
        saved: States,
    ) -> None:
        """Add each meter's hidden PV to its share, or say there why it is unknown."""
        meters = meters[
            (meters["kind"] != "metered_pv") & (meters["end_day"] > self.span.clock.first_day)
        ]
        if meters.empty:
            return
        exemplars = self.library[meters["region"].iloc[0]]
        obstacles = self._obstacles(meters, exemplars)
        ready = meters[obstacles == ""]
        hidden = ready[ready["kind"] == "net_pv"]
        if isinstance(self.method, SectionMethod) and len(ready):
            try:
                estimate = self.method.estimate(
                    _section(block, ready),
                    ready["pv_capacity_kw"].to_numpy(),
                    exemplars.demand,
                    exemplars.sky,
                    self.span,
                    block.states.get(owner),
                )
            except (ArithmeticError, ValueError, LookupError, np.linalg.LinAlgError) as error:
                # One section's numerical trouble must not cost a utility its whole night's job.
                obstacles[ready.index], hidden = f"the fit failed ({error!r})", hidden[:0]
                saved[owner] = block.states.get(owner, {})
            else:
                hidden, saved[owner] = ready.iloc[estimate.rows], estimate.state
                self._add_estimate(estimate, hidden, shares)
                _file_changes(estimate.changes, ready.iloc[0], changes)
        for meter in hidden.itertuples():
            share = shares[meter.Index]
            share.regions[meter.region] += 1
            share.counts["from_exports"] += exemplars.sky.from_exports
            share.series["hidden_net"] = share.series["net"]
            share.series["hidden_reporting"] = share.series["reporting"]
        for row, obstacle in obstacles[(obstacles != "") & (meters["kind"] == "net_pv")].items():
            shares[row].obstacles[obstacle] += 1

    def _obstacles(self, meters: pd.DataFrame, exemplars: Exemplars) -> pd.Series:
        """Why each meter cannot be estimated; blank if it can."""
        obstacles = pd.Series("", meters.index)
        if not len(exemplars.sky.solar):
            obstacles[:] = "the region has no usable metered PV"
        if self.method.needs_registered_capacity:
            obstacles[meters["pv_capacity_kw"].isna()] = "no pv_capacity_kw is registered"
        obstacles[~meters["usable"]] = f"under {LEAST_HOURS} hours of readings"
        return obstacles

    def _add_estimate(
        self, estimate: SectionEstimate, hidden: pd.DataFrame, shares: dict[int, Sums]
    ) -> None:
        for place, meter in enumerate(hidden.itertuples()):
            share = shares[meter.Index]
            for name, series, daily in [
                ("hidden_pv", estimate.pv, False),
                ("fitted_native", estimate.fitted_native, False),
                ("uncertainty", estimate.uncertainty, False),
                ("capacity", estimate.capacity, True),
                ("demand_mix" + meter.region, estimate.demand_mix, True),
                ("solar_mix" + meter.region, estimate.solar_mix, True),
            ]:
                share.series[name] = self._while_in_service(meter, series[place], daily)
            if share.counts["no_pv"]:  # found to have unregistered PV
                share.counts.update({"no_pv": -1, "net_pv": 1})

    def _groups(
        self, block: Block, level: str, shares: dict[int, Sums], changes: _Changes
    ) -> Iterator[tuple[Group, dict[str, Any]]]:
        """Each group's part in this block, with its first meter's row of the plan."""
        meters = block.meters.to_dict("records")
        for group_id, rows in block.meters.groupby(f"{level}_id").indices.items():
            if group_id == "":
                continue
            first, owner = meters[rows[0]], (level, group_id)
            group = Group(
                level,
                group_id,
                parent_id=first.get(_PARENTS.get(level), ""),
                region=first["region"],
                sums=total([shares[row] for row in rows]),
                changes=changes.get(owner, []),
                watched=first["lateral_whole"] if level == "lateral" else level != "feeder",
                states={owner: block.states[owner]} if owner in block.states else {},
            )
            yield group, first


def _section(block: Block, meters: pd.DataFrame) -> Section:
    ids = meters["transformer_id"]
    transformer, transformer_ids = pd.factorize(ids.where(ids != ""))
    return Section(
        meters["meter_id"].tolist(),
        *block.net.of(meters.index.to_numpy()),
        has_pv=(meters["kind"] == "net_pv").to_numpy(),
        transformer=transformer.astype(np.int64),
        transformer_ids=transformer_ids.tolist(),
    )


def _file_changes(found: list[Change], meter: pd.Series, changes: _Changes) -> None:
    """Put each of a section's changes on the group that it concerns. `meter` is any of its meters."""
    for change in found:
        if change.meter_id:
            changes["meter", change.meter_id].append(change)
        if change.transformer_id:
            changes["transformer", change.transformer_id].append(change)
        elif meter["lateral_id"] and (change.meter_id or meter["lateral_whole"]):
            changes["lateral", meter["lateral_id"]].append(change)
        elif not meter["lateral_id"] and meter["transformer_id"]:
            changes["transformer", meter["transformer_id"]].append(change)
        elif not meter["lateral_id"] and change.meter_id:
            changes["feeder", meter["feeder_id"]].append(change)
