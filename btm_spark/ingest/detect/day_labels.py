"""Columns that stand for the intervals of a day: `0:30`, `HR0030`, `00:00-00:30`, `H1`."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from btm_spark.errors import InputError
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.time.stamps import INTERVAL_MINUTES

_FEWEST_LABELS = 23
_CLOCK = r"(\d\d?)[:h._](\d\d)(?::00)?\s*([ap]m)?|(\d\d?)\s*([ap]m)"


@dataclass(frozen=True)
class DayColumns:
    """A day's worth of columns for one quantity, in time order."""

    name: str
    columns: tuple[int, ...]
    # The wall-clock minute at which each column's interval starts.
    starts: tuple[int, ...]
    minutes: int
    stamp: str

    @property
    def repeats(self) -> bool:
        """Whether the autumn hour has columns of its own, under the same labels."""
        return len(set(self.starts)) < len(self.starts)


def is_clock_label(name: str) -> bool:
    return re.fullmatch(_CLOCK, name.lower().strip("[]()")) is not None


def find_day_columns(names: Sequence[str], stamp: str | None) -> list[DayColumns]:
    """Each family of columns whose names differ only in a time of day or a running number."""
    families: dict[tuple[str, bool], list[tuple[int, int, str]]] = defaultdict(list)
    for column, name in enumerate(names):
        if label := _label(name.lower()):
            families[label[0], label[1]].append((column, label[2], name))
    found = []
    for (name, is_clock), labels in families.items():
        others = vocab.has(name, vocab.NOT_A_VALUE - {"time", "min", "no", "number"})
        if len(labels) < _FEWEST_LABELS or others or vocab.id_rank(name) is not None:
            continue
        if sum(a[1] > b[1] for a, b in itertools.pairwise(labels)) > len(labels) / 2:
            labels = labels[::-1]
        if family := _family(name, labels, is_clock, stamp):
            found.append(family)
    return found


def _label(name: str) -> tuple[str, bool, int] | None:
    """The rest of the name, whether the label is a time, and its minute or number."""
    name = re.sub(r"\*|\(?\bdst\b\)?|(?<=:\d\d)\.1$", "", name)
    if clock := re.search(_CLOCK, name):
        hour, half = int(clock[1] or clock[4]), clock[3] or clock[5]
        hour = hour % 12 + 12 * (half == "pm") if half else hour
        return re.sub(_CLOCK, "", name).strip(), True, hour * 60 + int(clock[2] or 0)
    if number := re.search(r"(\d{1,4})(\D*)$", name):
        return (name[: number.start()] + " " + number[2]).strip(), False, int(number[1])
    return None


def _family(
    name: str, labels: list[tuple[int, int, str]], is_clock: bool, stamp: str | None
) -> DayColumns | None:
    columns, marks = [label[0] for label in labels], [label[1] for label in labels]
    if not is_clock and max(marks) >= 2300:
        is_clock, marks = True, [mark // 100 * 60 + mark % 100 for mark in marks]
    if is_clock and 0 in marks[marks.index(max(marks)) :]:
        marks[marks.index(0, marks.index(max(marks)))] = 1440
    ordered = sorted(set(marks))
    if len(ordered) < _FEWEST_LABELS:
        return None
    step = Counter(b - a for a, b in itertools.pairwise(ordered)).most_common(1)[0][0]
    if is_clock:
        if step not in INTERVAL_MINUTES or ordered[0] > step or ordered[-1] > 1500:
            return None
        minutes, stamp = step, stamp or ("end" if ordered[0] == step else "start")
        starts = [mark - (step if stamp == "end" else 0) for mark in marks]
    else:
        fits = [m for m in INTERVAL_MINUTES if len(ordered) * m in (1440, 1500)]
        if not fits or ordered[0] > 1 or ordered[-1] - ordered[0] != len(ordered) - 1:
            return None
        minutes, stamp = fits[0], "numbered"
        starts = [(mark - ordered[0]) * minutes for mark in marks]
    if len(marks) - len(ordered) > 60 // minutes:
        raise InputError(
            "has each time of day in several columns. Give each quantity its own rows."
        )
    starts, columns = map(list, zip(*sorted(zip(starts, columns, strict=True)), strict=True))
    return DayColumns(name, tuple(columns), tuple(starts), minutes, stamp)
