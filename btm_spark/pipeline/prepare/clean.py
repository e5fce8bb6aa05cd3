"""From a block's raw readings to gap-free series on the job's clock."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from btm_spark.core.arrays import Bools
from btm_spark.core.gaps import fill_gaps
from btm_spark.core.intervals import LONGEST_INTERVAL_SECONDS, reading_lengths
from btm_spark.core.readings import Readings, corrected, distinct, joined
from btm_spark.core.resample import to_power
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.pipeline.engine.parcels import Parcel, values
from btm_spark.pipeline.prepare.block import Block, Channel
from btm_spark.pipeline.prepare.scan import unpack
from btm_spark.pipeline.prepare.survey import RESOLVED, survey_meters
from btm_spark.pipeline.tables import states
from btm_spark.pipeline.tables.schemas import SCHEMAS

CHANNELS = ("net", "generation")


@dataclass
class _Cleaned:
    """A channel, and what cleaning it found for each meter."""

    channel: Channel
    too_coarse: Bools
    states: dict[int, State]
    counts: Counter[str] = field(default_factory=Counter)
    contradictions: dict[int, Readings] = field(default_factory=dict)


@dataclass(frozen=True)
class Cleaner:
    span: Span
    kinds_stick: bool  # an inferred `no_pv` stays so, for the method to find new PV as an event

    def __call__(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        key = parcels[0].key
        if key == states.DRIVER:
            yield from parcels
            return
        (meters,) = values(parcels, "meters")
        stored = states.merged(values(parcels, "states"))
        fresh = unpack(values(parcels, "fragment"))
        earlier = [stored.pop(("readings", meter_id), None) for meter_id in meters["meter_id"]]

        net, generation = cleaned = [
            self._clean(
                [fresh.pop(2 * index + code, []) for index in meters.index],
                [states.part(state, name) for state in earlier],
            )
            for code, name in enumerate(CHANNELS)
        ]
        survey = survey_meters(meters, net.channel, generation.channel, self.span, self.kinds_stick)
        survey["too_coarse"] = net.too_coarse | generation.too_coarse
        contradicting = [*net.contradictions, *generation.contradictions]
        survey["contradicts"] = np.isin(np.arange(len(meters)), contradicting)
        resolved = meters.assign(**survey[RESOLVED]).reset_index(drop=True)
        yield Parcel(key, "block", Block(resolved, net.channel, generation.channel, stored))
        yield Parcel(key, "survey", survey)
        yield Parcel(key, "counts", net.counts + generation.counts)
        yield states.state_parcel(
            {
                ("readings", meter_id): states.nest(
                    net=net.states.get(row, {}), generation=generation.states.get(row, {})
                )
                for row, meter_id in enumerate(meters["meter_id"])
            }
        )
        for name, found in zip(CHANNELS, cleaned, strict=True):
            for row, readings in found.contradictions.items():
                yield _rejected(meters["meter_id"].iloc[row], name, readings)

    def _clean(self, fresh: list[list[Readings]], earlier: list[State | None]) -> _Cleaned:
        span, clock = self.span, self.span.clock
        having = [row for row, parts in enumerate(fresh) if parts or earlier[row]]
        kw = np.empty((len(having), clock.size))
        usual = np.full((len(having), clock.slots_per_day), np.nan)
        departure, settled_hours = np.zeros(len(having)), np.zeros(len(fresh))
        coarse = np.zeros(len(fresh), dtype=bool)
        saved: dict[int, State] = {}
        counts: Counter[str] = Counter()
        contradictions = {}
        for place, row in enumerate(having):
            state = earlier[row]
            readings, contradicting = self._current(fresh[row], state, counts)
            if len(contradicting.kwh):
                contradictions[row] = contradicting
            lengths = reading_lengths(readings, int(state["length"]) if state else 0)
            length = lengths[-1] if len(lengths) else state["length"] if state else 0
            coarse[row] = length > LONGEST_INTERVAL_SECONDS
            kw[place] = np.nan if coarse[row] else to_power(readings, lengths, clock)
            # The open days stay raw, so that a late correction replaces exactly its own reading.
            tail = np.searchsorted(readings.seconds, span.checkpoint_seconds - length, side="right")
            saved[row] = {
                "seconds": readings.seconds[tail:].copy(),
                "kwh": readings.kwh[tail:].copy(),
                "length": np.asarray(0 if coarse[row] else length, dtype=np.int64),
            }
            if state and "usual" in state:
                usual[place], departure[place] = state["usual"], state["departure"]
                settled_hours[row] = state["hours"]

        observed = ~np.isnan(kw)
        filled, fill = fill_gaps(
            kw, clock, span.checkpoint, {"usual": usual, "departure": departure}
        )
        hours = settled_hours.copy()
        hours[having] += observed.sum(axis=1) * clock.interval_hours
        settled_hours[having] += (
            observed[:, : span.checkpoint_slot].sum(axis=1) * clock.interval_hours
        )
        for place, row in enumerate(having):
            if settled_hours[row]:
                saved[row] |= {name: array[place] for name, array in fill.items()}
                saved[row]["hours"] = settled_hours[row]
        rows = np.full(len(fresh), -1)
        rows[having] = np.arange(len(having))
        rows[hours == 0] = -1
        return _Cleaned(
            Channel(rows, filled, observed, hours), coarse, saved, counts, contradictions
        )

    def _current(
        self, parts: list[Readings], state: State | None, counts: Counter[str]
    ) -> tuple[Readings, Readings]:
        """A series' readings within the span, stored and new; and the new rows that contradict."""
        new = joined(sorted(parts, key=lambda part: part.seconds[0]))
        inside = (new.seconds >= self.span.start_seconds) & (new.seconds < self.span.end_seconds)
        new = new if inside.all() else new.where(inside)
        readings, contradicting = distinct(new)
        used = int(np.isfinite(readings.kwh).sum())
        counts["contradicting"] += len(contradicting.kwh)
        counts["duplicate"] += len(new.kwh) - used - len(contradicting.kwh)
        changed = len(readings.kwh)
        if state:
            readings, changed = corrected(Readings(state["seconds"], state["kwh"]), readings)
        counts["changed"] += changed
        return readings, contradicting


def _rejected(meter_id: str, channel: str, readings: Readings) -> Parcel:
    rows = [
        {
            "row": f"{meter_id},{datetime.fromtimestamp(int(seconds), UTC).isoformat()},{channel},{kwh}",
            "reason": "another row gives a different value for this meter and time",
        }
        for seconds, kwh in zip(readings.seconds, readings.kwh, strict=True)
    ]
    return Parcel(0, "rejected", pa.RecordBatch.from_pylist(rows, SCHEMAS["rejected"]))
