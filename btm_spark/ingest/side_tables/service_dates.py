"""When each meter of the meters table went into service, and out of it."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.ingest.tally import DateSign
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import Array, is_blank, matches
from btm_spark.ingest.time.stamps import (
    DAY,
    EARLIEST,
    LATEST,
    NO_OFFSET,
    NO_TIME,
    Stamps,
    parse_stamps,
)
from btm_spark.ingest.time.zones import instants, require_zone

SERVICE = ("service_start", "service_end")

# What happens to a meter, and the sides of any period.
_EVENTS = {
    "service_start": r"install(ed|ation)?|commission(ed|ing)?|set|energi[sz](ed|ation)"
    r"|connect(ed|ion)?|activat(ed|ion)|fitted|einbau|in ?service",
    "service_end": r"remov(e|ed|al)|de ?commission(ed|ing)?|retire(d|ment)?|uninstall(ed)?|unset"
    r"|de ?energi[sz](ed|ation)|disconnect(ed|ion)?|deactivat(ed|ion)|ausbau|out (of )?service",
}
_SIDES = {"service_start": "start(ed)?|from|since|begin", "service_end": "end(ed)?|to|until|stop"}
_PERIOD = r"(in ?)?service|active|valid|effective|installed"
_WHEN = {"date", "dt", "datetime", "time", "timestamp", "datum", "on", "at"}
_WHOSE = {"meter", "mtr"}
_RUN_TOGETHER = re.compile(r"^(meter|service)(?=[a-z]{3})|(?<=[a-z]{3})(date|datum)$")

# What databases and spreadsheets write for "no date", beside dates before 1902 or after 2098.
_NO_DATE = (
    r"^(?:[0\s/.:T-]+|0?0[/.-]0?[01][/.-]1900.*|0?1[/.-]0?0[/.-]1900.*|1899.*|9{8}|2958465|NaT)$"
)
_FIRST_REAL, _END_REAL = -2_145_916_800, 4_070_908_800
# Nothing in such a date tells its year from its day.
_YEAR_UNCLEAR = r"^\s*\d\d-\d\d-\d\d(?:\D|$)"


def date_rank(role: str, name: str) -> int | None:
    """How well a column name fits: 1 names the meter or its service, 2 and 3 do not, None is no fit.

    Every word must be known, so that `PV install date` is not the meter's.
    """
    words = " ".join(_RUN_TOGETHER.sub(r"\1 \2", word) for word in vocab.words(name)).split()
    rest = " ".join(word for word in words if word not in _WHEN | _WHOSE)
    rest = re.sub(r"^of ", "", rest)
    dated, named = bool(_WHEN & set(words)), bool(_WHOSE & set(words)) or "service" in rest
    if re.fullmatch(f"(service )?({_EVENTS[role]})", rest):
        # Alone, `Installation` and `Connection` are ids.
        return (1 if named else 2) if dated or rest.endswith(("ed", "service")) else None
    side = _SIDES[role]
    if re.fullmatch(f"({_PERIOD}) ({side})|({side}) (of )?service", rest):
        return 1 if named else 3
    return 3 if dated and re.fullmatch(side, rest) else None


def holds_dates(texts: pa.Array) -> bool:
    """False for a column such as `Installed`, if it is full of Y and N."""
    written = texts.filter(pa.array(~is_blank(texts)))
    readable = (parse_stamps(written, order, None).wall != NO_TIME for order in ("dmy", "mdy"))
    return not len(written) or any(each.any() for each in readable)


def is_undated(texts: pa.Array) -> Array:
    """Blank, or a placeholder such as 9999-12-31."""
    wall = np.maximum(*(parse_stamps(texts, order, None).wall for order in ("dmy", "mdy")))
    return is_blank(texts) | matches(texts, _NO_DATE) | ((wall != NO_TIME) & ~_is_real(wall))


def read_dates(texts: Mapping[str, pa.Array], meters: Array, config: Config) -> dict[str, Array]:
    """One file's dates as written: wall seconds or NO_TIME, and beside them `<role>_offset`."""
    both = pa.concat_arrays([texts[role] for role in SERVICE])
    blank = is_blank(both) | matches(both, _NO_DATE)
    stamps = _in_their_order(both, blank, config)
    for row in np.flatnonzero(~blank & (stamps.wall == NO_TIME))[:1]:
        raise InputError(
            f"meter {meters[row % len(meters)]!r} has the {SERVICE[row // len(meters)]} "
            f"{both[row].as_py()[:60]!r}. Write it as 2024-03-09 or 2024-03-09 14:30, leave it "
            "blank, or check date_order under [meters]."
        )
    wall = np.where(blank | ~_is_real(stamps.wall), NO_TIME, stamps.wall)
    found = dict(zip(SERVICE, np.split(wall, 2), strict=True))
    offsets = zip(SERVICE, np.split(stamps.offset, 2), strict=True)
    return found | {f"{role}_offset": offset for role, offset in offsets}


def with_service_times(meters: pd.DataFrame, zone: str | None) -> pd.DataFrame:
    """What `read_dates` gave, as times in UTC. Without a zone, wall-clock times stay as they are."""
    offsets = [f"{role}_offset" for role in SERVICE]
    wall, offset = (meters[list(names)].to_numpy(np.int64).T for names in (SERVICE, offsets))
    known = wall != NO_TIME
    naive = known & (offset == NO_OFFSET)
    stays_naive = zone is None and naive.any() and (naive == known).all()
    if stays_naive:
        offset = np.zeros_like(offset)
    elif naive.any():
        offset = offset.copy()
        offset[naive] = _offsets(wall[naive], require_zone(zone))
    seconds = np.where(known, wall - offset, 0)
    for row in np.flatnonzero(known.all(axis=0) & (seconds[1] < seconds[0]))[:1]:
        start, end = pd.to_datetime(wall[:, row], unit="s")
        raise InputError(
            f"meter {meters['meter_id'].iloc[row]!r} has its service_end, {end:%Y-%m-%d %H:%M}, "
            f"before its service_start, {start:%Y-%m-%d %H:%M}. Correct one, or leave it blank."
        )
    times = np.where(known, (seconds * 10**9).astype("datetime64[ns]"), np.datetime64("NaT", "ns"))
    columns = {
        role: pd.DatetimeIndex(each).tz_localize(None if stays_naive else "UTC")
        for role, each in zip(SERVICE, times, strict=True)
    }
    return meters.drop(columns=offsets).assign(**columns)


def _is_real(wall: Array) -> Array:
    """Not a placeholder. Day zero of Unix time is one, in whichever zone it was written."""
    return (wall >= _FIRST_REAL) & (wall < _END_REAL) & (np.abs(wall) >= DAY)


def _in_their_order(texts: pa.Array, blank: Array, config: Config) -> Stamps:
    if config.meters.date_order:
        return parse_stamps(texts, config.meters.date_order, config.timezone)
    fix = 'Write dates as 2024-03-09, or set date_order = "dmy", "mdy" or "ymd" under [meters].'
    for row in np.flatnonzero(~blank & matches(texts, _YEAR_UNCLEAR))[:1]:
        raise InputError(f"the year in {texts[row].as_py()!r} may stand first or last. {fix}")
    dmy, mdy = (parse_stamps(texts, order, config.timezone) for order in ("dmy", "mdy"))
    day_first, month_first = dmy.signs[DateSign.DAY_FIRST], dmy.signs[DateSign.MONTH_FIRST]
    if bool(day_first) != bool(month_first):
        return dmy if day_first else mdy
    differ = (dmy.wall != mdy.wall) & (_is_real(dmy.wall) | _is_real(mdy.wall))
    for row in np.flatnonzero(differ)[:1]:
        if day_first:
            raise InputError(
                "some dates have the day first and others the month. Write them all as 2024-03-09."
            )
        raise InputError(f"{texts[row].as_py()!r} may have the day or the month first. {fix}")
    return Stamps(np.maximum(dmy.wall, mdy.wall), np.minimum(dmy.offset, mdy.offset), dmy.signs)


def _offsets(wall: Array, zone: str) -> Array:
    """Seconds east of UTC. A repeated time is its first pass, and a skipped one moves forward."""
    wall = np.clip(wall, EARLIEST, LATEST)
    first, before = instants(wall, zone)[0], instants(wall - 3600, zone)[0]
    return np.where(first == NO_TIME, wall - 3600 - before, wall - first)
