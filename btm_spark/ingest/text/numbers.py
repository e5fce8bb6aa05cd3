"""Numbers, as they are spelled in exports."""

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.ingest.messages import Answer, ask
from btm_spark.ingest.text.arrays import Array, distinct_texts, is_blank, matches, to_numpy

# Full-width digits and signs, and the typographic minus.
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)} | {ord("−"): ord("-")}
_PLAIN = r"^-?(?:\d+[MARK]?\d*|[MARK]\d+)(?:[eE][-+]?\d{1,2})?$"
_EITHER_MARK = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
# Among numbers with three decimals, only one in a thousand is whole.
_WHOLE_SHARE, _LEAST_HUNDREDS = 0.05, 3
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d{1,2})?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}


def looks_numeric(text: str) -> bool:
    bare = _undress(re.sub(r"(?i)\s*[km]?wh?p?$", "", text), None)
    return any(spelling.fullmatch(bare) for spelling in _SPELLINGS.values())


def parse_numbers(
    texts: pa.Array, *, decimal: str | None, usual: str | None, unit: str | None, section: str
) -> tuple[Array, Array, str | None]:
    """Numbers (NaN where there is none), which cells are blank, and the decimal mark in use.

    `1,234` takes the mark that is set (`decimal`), else that of the other numbers, else `usual`.
    """
    unique, index = distinct_texts(texts)
    blank, numbers = is_blank(unique), np.full(len(unique), np.nan)
    doubtful = matches(unique, _EITHER_MARK)
    votes: Counter[str] = Counter()
    # The common spellings are converted in bulk, the others one by one.
    for mark in decimal or ".,":
        plain = matches(unique, _PLAIN.replace("MARK", mark)) & ~doubtful
        numbers[plain] = _floats(unique, plain, mark)
        votes[mark] = int((plain & to_numpy(pc.match_substring(unique, mark))).sum())
    undecided = {}
    rest = np.flatnonzero(np.isnan(numbers) & ~blank & ~doubtful)
    for place, text in zip(rest, unique.take(rest).to_pylist(), strict=True):
        readings = _readings(_undress(text, unit), decimal)
        if len(set(readings.values())) > 1:
            undecided[place] = readings
        elif readings:
            numbers[place] = next(iter(readings.values()))
            votes.update(readings.keys() if len(readings) == 1 else ())
    if not (decimal or votes.total()) and doubtful.any():
        votes.update(_by_whole_numbers(unique.filter(pa.array(doubtful)), numbers, unit))
    (mark, most), *others = votes.most_common()
    chosen = decimal or (mark if most else usual)
    if not (decimal or most):
        open_places = np.array([*np.flatnonzero(doubtful), *undecided], np.int64)
        _require_mark(unique.take(open_places).to_pylist(), usual, section)
    # Where both marks are common, such a number stays unread.
    if chosen and not (others and others[0][1] > 0.05 * most):
        numbers[doubtful] = _floats(unique, doubtful, chosen)
        numbers[list(undecided)] = [readings[chosen] for readings in undecided.values()]
    return numbers[index], blank[index], chosen


def _by_whole_numbers(doubtful: pa.Array, others: Array, unit: str | None) -> list[str]:
    """The decimal mark, if `1,240` stands among whole numbers such as `537` and so is one too."""
    groups = [mark for mark in ".," if to_numpy(pc.match_substring(doubtful, mark)).any()]
    whole = np.abs(others[np.isfinite(others) & (others != 0)])
    if len(groups) > 1 or len(whole) < _WHOLE_SHARE * len(doubtful) or (whole >= 1000).any():
        return []
    shown = unit in ("wh", "w") or (whole >= 100).sum() >= _LEAST_HUNDREDS
    return ["," if groups == ["."] else "."] if shown else []


def _floats(texts: pa.Array, where: Array, mark: str) -> Array:
    ungrouped = pc.replace_substring(texts.filter(pa.array(where)), "." if mark == "," else ",", "")
    return to_numpy(pc.cast(pc.replace_substring(ungrouped, ",", "."), pa.float64()))


def _require_mark(texts: list[str], usual: str | None, section: str) -> None:
    for text in texts:
        if usual is None or usual not in text:
            mark, other = ".," if "." in text else ",."
            raise ask(
                f"{text!r} may have a decimal mark or a thousands separator.",
                Answer(section, "decimal", mark, f'or "{other}"'),
            )


def _readings(text: str, decimal: str | None) -> dict[str, float]:
    """The number under each decimal mark that can read it."""
    return {
        mark: float(re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", "."))
        for mark, spelling in _SPELLINGS.items()
        if decimal in (None, mark) and spelling.fullmatch(text)
    }


def _undress(text: str, unit: str | None) -> str:
    """Remove a spreadsheet's guard and the column's own unit, and bring the sign to the front."""
    text = re.sub(r"""^(?:="(.*)"|'(.*))$""", r"\1\2", text)
    text = re.sub(r"\s", " ", text.translate(_NARROW))
    if unit:
        text = re.sub(rf"(?i)(?<=[\d)]) ?{unit}p?$", "", text)
    return re.sub(r"^(?:\((.+)\)|(.+)-)$", r"-\1\2", text)
