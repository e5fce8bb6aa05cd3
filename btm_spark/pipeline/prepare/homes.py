"""Each of a block's meters' time in service, and the exchanged ones that are one home."""

from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from btm_spark.core.clock import DAY_SECONDS, Clock
from btm_spark.core.service import (
    ALWAYS,
    DUPLICATE,
    FIRST_READING,
    LATE_FEED,
    STILL,
    Presence,
    Service,
    infer_services,
)
from btm_spark.core.span import Span
from btm_spark.pipeline.prepare.checking import Measured
from btm_spark.pipeline.prepare.plan import FROM_THE_START, NOT_LEFT
from btm_spark.pipeline.prepare.series import FilledSeries

# A home with fewer hours of readings than this says too little to estimate from or to learn from.
LEAST_HOURS = 48

_PRESENCE = [
    *("meter_id", "transformer_id", "lateral_id", "section", "kind", "is_head"),
    *("declared_start", "declared_end", "joined", "left"),
]

Filled = Mapping[int, FilledSeries]


def with_services(
    meters: pd.DataFrame,
    measured: tuple[Measured, Measured],
    net: Filled,
    span: Span,
    late_regions: Mapping[str, int],
) -> pd.DataFrame:
    """Surveyed meters with their `Service`. `late_regions` has the second at which each feed began."""
    clock, present = span.clock, []
    columns = (meters[field.name].tolist() for field in fields(Service))
    for row, (meter, *before) in enumerate(
        zip(meters[_PRESENCE].itertuples(), *columns, strict=True)
    ):
        seen = [channel[row].seen(clock.size) for channel in measured if row in channel]
        first = min((start for start, _ in seen), default=STILL)
        last = max((end for _, end in seen), default=ALWAYS)
        usual_kw = net[row].kw.reshape(clock.days, -1).mean(axis=0) if row in net else None
        is_placed = (meter.transformer_id or meter.lateral_id) and not meter.is_head
        present.append(
            Presence(
                meter.meter_id,
                (meter.section, meter.transformer_id) if is_placed else None,
                meter.kind,
                first,
                last,
                usual_kw,
                Service(meter.declared_start, meter.declared_end),
                listed=meter.left == NOT_LEFT,
                added=meter.joined != FROM_THE_START,
                before=Service(*before),
            )
        )
    services = infer_services(present, span.run_start_seconds, span.start_seconds, span.end_seconds)
    for row, (region, is_head) in enumerate(zip(meters["region"], meters["is_head"], strict=True)):
        service = services[row]
        if is_head:  # the customers that it stands for are always there
            services[row] = Service()
        elif meters["is_copy"].iloc[row] and present[row].first == STILL:
            services[row] = Service(span.run_start_seconds, span.run_start_seconds, "", DUPLICATE)
        elif (
            service.start_reason == FIRST_READING
            and service.start < late_regions.get(region, ALWAYS) + 2 * DAY_SECONDS
        ):
            services[row] = replace(service, start_reason=LATE_FEED)
    meters = meters.assign(
        **pd.DataFrame(map(vars, services)),
        first_reading=[meter.first for meter in present],
        last_reading=[meter.last for meter in present],
    )
    return _with_table_days(meters, span)


def _with_table_days(meters: pd.DataFrame, span: Span) -> pd.DataFrame:
    """A meter that joins or leaves in an update counts from its first reading, or up to its last."""
    clock = span.clock
    start, end = (
        meters[edge].clip(span.start_seconds, span.end_seconds) for edge in ("start", "end")
    )
    joining = meters["joined"] >= clock.first_day
    leaving = meters["left"].between(clock.first_day, NOT_LEFT, inclusive="neither")
    return meters.assign(
        joined=meters["joined"].mask(joining, clock.day_of(start)),
        left=meters["left"].mask(leaving, clock.day_of(end - 1) + 1),
    )


def join_homes(meters: pd.DataFrame, net: Filled, generation: Filled, span: Span) -> pd.DataFrame:
    """Give each meter its home, and a home's latest meter the series of those before it.

    A meter of another kind than the one that it replaced starts a home of its own: that is how PV is
    often installed.
    """
    clock, rows = span.clock, range(len(meters))
    ids, starts, replaces, kinds, exemplars, stored = (
        meters[name].tolist()
        for name in ("meter_id", "start", "replaces", "kind", "exemplar", "home_id")
    )
    row_of = {meter_id: row for row, meter_id in enumerate(ids)}
    homes = [stored[r] if stored[r] and starts[r] <= span.start_seconds else ids[r] for r in rows]
    home_starts, continued = list(starts), [False] * len(ids)
    first_generation = meters["first_generation"].tolist()
    hours = np.array(
        [[each[r].hours if r in each else 0.0 for each in (net, generation)] for r in rows]
    )
    for new in sorted((r for r in rows if replaces[r] in row_of), key=starts.__getitem__):
        old = row_of[replaces[new]]
        if (kinds[old], kinds[new], meters["declared_kind"].iloc[new]) == ("net_pv", "no_pv", ""):
            kinds[new] = "net_pv"  # it has not had the time to export
        if kinds[old] != kinds[new] or (old in net) != (new in net):
            continue
        homes[new], home_starts[new], continued[old] = homes[old], home_starts[old], True
        first_generation[new] = min(first_generation[old], first_generation[new])
        exemplars[new], hours[new] = max(exemplars[old], exemplars[new]), hours[old] + hours[new]
        for channel in (net, generation):
            if old in channel and new in channel:
                _continue(channel[old], channel[new], starts[new], clock)
    telling = np.where(np.array(kinds) == "metered_pv", hours[:, 1], hours[:, 0])
    is_there = (meters["start"] < span.end_seconds) & (meters["end"] > span.start_seconds)
    return meters.assign(
        kind=kinds,
        exemplar=exemplars,
        home_id=homes,
        home_start=home_starts,
        first_generation=first_generation,
        continued=continued,
        usable=(telling >= LEAST_HOURS) & ~np.array(continued) & is_there & ~meters["has_no_pv"],
    )


def _continue(old: FilledSeries, new: FilledSeries, start: int, clock: Clock) -> None:
    before = slice(clock.slots_between(start, STILL).start)
    new.kw[before], new.observed[before] = old.kw[before], old.observed[before]


def cut_to_readings(meters: pd.DataFrame, net: Filled, clock: Clock) -> None:
    """Where a service begins or ends within a slot, the meter has only what it read there."""
    for row, (start, end) in enumerate(zip(meters["start"], meters["end"], strict=True)):
        if (start, end) != (ALWAYS, STILL) and row in net and (partly := net[row].partly_read):
            slots = clock.slots_between(start, end)
            edges = [
                slot
                for slot, at in [(slots.start, start), (slots.stop - 1, end)]
                if 0 < clock.slots_between(at, STILL).start < clock.size
            ]
            at_edge = np.isin(partly.slots, edges)
            net[row].kw[partly.slots[at_edge]] = partly.read_kw[at_edge]
