"""When each meter was on the network, from what is declared and from when it reported.

A meter that stops as another starts on its transformer was exchanged. One that only stops has lost
its feed, and is filled for a while; then it may as well be gone, and nothing more is made up for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import DAY_SECONDS

# Times are seconds since the epoch. These two stand before and after any reading.
ALWAYS, STILL = -(2**60), 2**60

# How a service's start or end is known. Blank: it lies outside the run.
DECLARED, EXCHANGE = "declared", "exchange"
FIRST_READING, LATE_FEED = "first_reading", "late_feed"
REMOVED, SILENT, DUPLICATE = "removed", "silent", "duplicate"

# A first reading this soon after the run's start follows an ordinary gap.
_START_GRACE = DAY_SECONDS
# A declared date does not say at what hour the work was done; the readings do.
DECLARED_SLACK = DAY_SECONDS + 3600
# Most lost feeds are mended within a billing cycle.
LOST_DAYS = 30
# Until then, this much silence is worth a warning.
OVERDUE_DAYS = 7
# The old and the new meter may both report around the day of their exchange.
_MOST_OVERLAP = 2 * DAY_SECONDS


@dataclass(frozen=True)
class Service:
    start: int = ALWAYS
    end: int = STILL
    start_reason: str = ""
    end_reason: str = ""
    replaces: str = ""  # the id of the meter that it was exchanged for


@dataclass(frozen=True)
class Presence:
    """What is known of one meter."""

    meter_id: str
    place: object  # meters in one place can replace each other; None is no place
    kind: str
    first: int  # the start of its first reading; STILL if it has none
    last: int  # the end of its last; ALWAYS if it has none
    usual_kw: Floats | None  # its net by time of day
    declared: Service
    listed: bool  # it is in today's meters table
    added: bool  # to the table, after the run began
    before: Service  # as an earlier job took it


def infer_services(
    meters: Sequence[Presence], run_start: int, open_from: int, now: int
) -> list[Service]:
    """Each meter's service in a run up to `now`. What lies before `open_from` is settled."""
    services = [_on_its_own(meter, run_start, open_from, now) for meter in meters]
    for old, new in _exchanges(meters, services, open_from):
        start = services[new].start if services[new].start_reason == DECLARED else meters[new].first
        reason = DECLARED if services[new].start_reason == DECLARED else EXCHANGE
        replaces = meters[old].meter_id
        services[new] = replace(services[new], start=start, start_reason=reason, replaces=replaces)
        if services[old].end_reason != DECLARED:  # the home was there between the two
            end = max(start, meters[old].last)
            services[old] = replace(services[old], end=end, end_reason=EXCHANGE)
    return services


def _on_its_own(meter: Presence, run_start: int, open_from: int, now: int) -> Service:
    declared, before = meter.declared, meter.before
    settled_start = meter.first < open_from and before.start_reason not in ("", DECLARED)
    if declared.start != ALWAYS:
        start, start_reason = _near(declared.start, meter.first), DECLARED
    elif settled_start:
        start, start_reason = before.start, before.start_reason
    elif meter.first == STILL:  # one that was only just listed may not be connected yet
        start, start_reason = (now if meter.added else ALWAYS), ""
    elif meter.first > run_start + _START_GRACE:
        start, start_reason = meter.first, FIRST_READING
    else:
        start, start_reason = ALWAYS, ""

    if declared.end != STILL:
        end, end_reason = _near(declared.end, meter.last), DECLARED
    elif before.end_reason == EXCHANGE and meter.last <= before.end <= open_from:
        end, end_reason = before.end, EXCHANGE
    elif not meter.listed:
        end, end_reason = max(meter.last, run_start), REMOVED
    elif ALWAYS < meter.last < now - LOST_DAYS * DAY_SECONDS:
        end, end_reason = meter.last, SILENT
    else:
        end, end_reason = STILL, ""
    return Service(start, end, start_reason, end_reason, before.replaces * (start <= open_from))


def _near(declared: int, seen: int) -> int:
    return seen if abs(seen - declared) <= DECLARED_SLACK else declared


def _exchanges(
    meters: Sequence[Presence], services: list[Service], open_from: int
) -> list[tuple[int, int]]:
    """Pairs of an old and a new meter. Where several fit, those most alike are one home."""
    replaced = {service.replaces for service in services}
    options = [
        (_unlikeness(old, new), old.meter_id, new.meter_id, i, j)
        for j, new in enumerate(meters)
        if open_from < new.first < STILL and new.place is not None and not services[j].replaces
        for i, old in enumerate(meters)
        if old.place == new.place and old.meter_id not in replaced and _follows(old, new)
    ]
    pairs: dict[int, int] = {}
    for *_, i, j in sorted(options):
        if i not in pairs and j not in pairs.values():
            pairs[i] = j
    return list(pairs.items())


def _follows(old: Presence, new: Presence) -> bool:
    gap = new.first - old.last
    longer_than_their_overlap = min(new.first - old.first, new.last - old.last) > max(-gap, 0)
    return longer_than_their_overlap and -_MOST_OVERLAP <= gap <= LOST_DAYS * DAY_SECONDS


def _unlikeness(old: Presence, new: Presence) -> tuple[bool, int, bool, float]:
    """An earlier job's pairing stands. Then the days between them count, their kinds, and their days."""
    apart = np.inf
    if old.usual_kw is not None and new.usual_kw is not None:
        size = np.abs(old.usual_kw).sum() + np.abs(new.usual_kw).sum()
        apart = float(np.abs(old.usual_kw - new.usual_kw).sum() / size) if size else 0.0
    days = round(abs(new.first - old.last) / DAY_SECONDS)
    return new.before.replaces != old.meter_id, days, old.kind != new.kind, apart
