"""From the wall clock to instants, across the skipped and the repeated hour."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from btm_spark.ingest.messages import Answer, ask
from btm_spark.ingest.text.arrays import Array
from btm_spark.ingest.time.stamps import DAY, EARLIEST, LATEST, NO_TIME, parse_offset

# Share of steps between neighbouring rows that must go one way for the rows to count as ordered.
_ORDERED = 0.75


def require_zone(zone: str | None) -> str:
    if zone is None:
        raise ask(
            "the times carry no offset from UTC. Set timezone (or --timezone), such as "
            '"America/Chicago"; if the file keeps another clock, set timezone under [readings].',
            Answer("", "timezone", "AREA/CITY", "fill this in, above any heading", stand_in="UTC"),
        )
    return zone


def instants(wall: Array, zone: str) -> tuple[Array, Array]:
    """The first and the last instant that the clock shows each time; NO_TIME if it never does."""
    if zone[0] in "+-":
        fixed = wall - (parse_offset(zone) or 0)
        return fixed, fixed.copy()
    index, unique = pd.factorize(np.clip(wall, EARLIEST - DAY, LATEST + DAY))
    naive = pd.DatetimeIndex((unique * 10**9).astype("datetime64[ns]"))
    both = []
    for summer in (True, False):
        aware = naive.tz_localize(zone, ambiguous=np.full(len(naive), summer), nonexistent="NaT")
        seconds = aware.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
        both.append(np.where(aware.isna(), NO_TIME, seconds))
    return np.minimum(*both)[index], np.maximum(*both)[index]


def day_bounds(midnight: Array, zone: str) -> tuple[Array, Array]:
    """The instant at which each day begins, and its length in minutes."""
    edges = []
    for wall in (midnight, midnight + DAY):
        first = instants(wall, zone)[0]
        # Where the clocks skip midnight itself, the day begins at 01:00.
        edges.append(np.where(first == NO_TIME, instants(wall + 3600, zone)[0], first))
    return edges[0], (edges[1] - edges[0]) // 60


def direction(wall: Array) -> int:
    """1 if rows run forward in time, -1 if backward, 0 if in no order."""
    steps = np.diff(wall)
    forward, backward = int((steps > 0).sum()), int((steps < 0).sum())
    # The change of the clocks itself is one step the wrong way.
    if min(forward, backward) > max(1, (1 - _ORDERED) * (forward + backward)):
        return 0
    return 1 if forward >= backward else -1


def second_pass(walls: Sequence[int], values: Sequence[float]) -> list[bool | None] | None:
    """For rows of one repeated hour, oldest first: whether each belongs to its second pass.

    None for a row that cannot be placed, and instead of the list if the hour shows only once.
    """
    rows = defaultdict(list)
    for row, wall in enumerate(walls):
        rows[wall].append(row)
    turns = [row for row in range(1, len(walls)) if walls[row] < walls[row - 1]]
    if not turns and len(rows) == len(walls):
        return None
    late: list[bool | None] = [None] * len(walls)
    for same in rows.values():
        spelled = [repr(values[row]) for row in same]  # NaN must equal NaN here.
        distinct = list(dict.fromkeys(spelled))
        if len(same) == 1:
            late[same[0]] = same[0] >= turns[0] if turns else _follows_pair(same[0], rows)
        elif len(distinct) <= 2:
            # Further copies of the two values are duplicates.
            for row, value in zip(same, spelled, strict=True):
                late[row] = value != distinct[0] if len(distinct) == 2 else row != same[0]
    return late


def _follows_pair(row: int, rows: dict[int, list[int]]) -> bool | None:
    """Without a step back, a lone time is known only if the others are a single pair."""
    pairs = [same for same in rows.values() if len(same) > 1]
    return row > pairs[0][0] if len(pairs) == 1 and len(rows) > 2 else None
