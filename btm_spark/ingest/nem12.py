"""AEMO's NEM12: a 200 row names a register, each 300 row is a day of it, 400 rows qualify that."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from btm_spark.errors import InputError
from btm_spark.ingest.cells import Lines, Values, mark, value_outcomes
from btm_spark.ingest.columns import label_meaning
from btm_spark.ingest.day_labels import INTERVAL_MINUTES
from btm_spark.ingest.formats import Plan
from btm_spark.ingest.outcomes import Outcome, Tally
from btm_spark.ingest.stamps import NO_OFFSET, NO_TIME, parse_stamp
from btm_spark.ingest.text import places, split_line
from btm_spark.ingest.values import PADDING, parse_numbers
from btm_spark.ingest.vocabulary import OTHER_QUANTITIES, UNITS, has

_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)


@dataclass(frozen=True)
class _Register:
    meter: str = ""
    name: str = ""
    unit: str = "kwh"
    minutes: int = 0
    fault: Outcome = Outcome.NO_METER_ID


@dataclass
class _Day:
    row: int
    register: _Register
    fault: Outcome
    midnight: int = NO_TIME
    texts: list[str] = field(default_factory=lambda: [""])
    revision: float = 0.0
    missing: list[slice] = field(default_factory=list)


def read_nem12(lines: Lines, plan: Plan, number: int, tally: Tally) -> Values | None:
    """The values of whole files. Only 300 rows and unknown lines count as rows."""
    separator = plan.formats[number].header.separator
    days: list[_Day] = []
    register, open_day = _Register(), None
    for row, line in enumerate(lines.text.to_pylist()):
        cells = split_line(line, separator)
        record = cells[0].strip(PADDING)
        if record in ("100", "900") or (row and lines.origin[row] != lines.origin[row - 1]):
            register, open_day = _Register(), None
        if record == "200":
            register, open_day = _register(cells, plan), None
            if not register.fault:
                tally.add(f"{number}/unit/{register.unit}")
                tally.add(f"{number}/label/{register.name.split(':')[0]}", 1, [cells[4]])
        elif record == "300":
            days.append(open_day := _day(row, cells, register, tally))
        elif record == "400" and open_day:
            _qualify(open_day, cells)
        elif record == "250":
            raise InputError("this is NEM13, which has no intervals. Ask for NEM12 data.")
        elif record not in ("100", "500", "900"):
            fault = Outcome.FIELD_COUNT if sum(map(bool, cells)) > 20 else Outcome.NOT_A_READING
            days.append(_Day(row, _Register(), fault))
    return _values(days, plan, number) if days else None


def _register(cells: list[str], plan: Plan) -> _Register:
    cells = [cell.strip(PADDING) for cell in cells] + [""] * 9
    suffix, unit = cells[4].upper(), plan.settings.unit or cells[7].lower()
    flow = label_meaning(suffix, plan.settings).flow or {"E": "import", "B": "export"}.get(
        suffix[:1]
    )
    fault = Outcome.USED
    if flow == "ignore" or has(cells[7], OTHER_QUANTITIES):
        fault = Outcome.OTHER_QUANTITY
    elif flow is None:
        fault = Outcome.UNKNOWN_CHANNEL
    elif unit not in UNITS:
        fault = Outcome.UNKNOWN_UNIT
    minutes = int(cells[8]) if re.fullmatch(r"\d\d?", cells[8]) else 0
    return _Register(cells[1], f"{flow}:{suffix}", unit if unit in UNITS else "kwh", minutes, fault)


def _day(row: int, cells: list[str], register: _Register, tally: Tally) -> _Day:
    """The values are counted up to the quality flag: the 200 row may be wrong about them."""
    flags = (at for at in range(len(cells) - 1, 1, -1) if _QUALITY.fullmatch(cells[at].strip()))
    flag = next((at for at in flags if at > 2 and 1440 % (at - 2) == 0), 0)
    minutes = 1440 // (flag - 2) if flag else 0
    # Fewer values than announced may be a day that was cut short.
    if minutes not in INTERVAL_MINUTES or 0 < register.minutes < minutes:
        return _Day(row, register, Outcome.FIELD_COUNT)
    tally.add("notice/interval_differs", minutes != register.minutes, [register.meter])
    updated = "".join(cells[flag + 3 : flag + 4]).strip()
    revision = float(updated.ljust(14, "0")) if updated.isdecimal() else 0.0
    midnight = parse_stamp(cells[1].strip(), "ymd", None)[0]
    missing = [slice(None)] if cells[flag].strip().upper() == "N" else []
    return _Day(row, register, register.fault, midnight, cells[2:flag], revision, missing)


def _qualify(day: _Day, cells: list[str]) -> None:
    first, last, quality = [cell.strip(PADDING) for cell in [*cells, "", "", ""][1:4]]
    if quality.upper().startswith("N"):
        readable = first.isdecimal() and last.isdecimal()
        day.missing.append(slice(max(int(first) - 1, 0), int(last)) if readable else slice(None))


def _values(days: list[_Day], plan: Plan, number: int) -> Values:
    counts = np.array([len(day.texts) for day in days])
    index = np.repeat(np.arange(len(days)), counts)
    numbers, blank, _ = parse_numbers(
        pa.array([text for day in days for text in day.texts], pa.string()),
        decimal=plan.settings.decimal,
        usual=plan.formats[number].decimal,
        unit=None,
        section="readings",
    )
    outcome = value_outcomes(numbers, blank)
    for day, start, count in zip(days, np.cumsum(counts) - counts, counts, strict=True):
        for span in day.missing:
            outcome[start : start + count][span] = Outcome.FLAGGED_MISSING
    fault = np.array([day.fault for day in days])[index]
    for found in np.unique(fault[fault > 0]):
        mark(outcome, fault == found, Outcome(found))
    minutes = (1440 // counts)[index]
    midnight = np.array([day.midnight for day in days])[index]
    scale, power = (np.array([UNITS[day.register.unit][i] for day in days])[index] for i in (0, 1))
    return Values(
        row=np.array([day.row for day in days])[index],
        meter=pa.array([day.register.meter for day in days]).take(index),
        register=pa.array([day.register.name for day in days]).take(index),
        wall=np.where(midnight == NO_TIME, NO_TIME, midnight + places(counts) * minutes * 60),
        offset=np.full(len(index), NO_OFFSET),
        minutes=minutes,
        value=numbers * scale,
        power=power,
        revision=np.array([day.revision for day in days])[index],
        outcome=outcome,
    )
