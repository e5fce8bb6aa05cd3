"""Transformers' ratings, under the names and in the units that utilities use."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.errors import InputError
from btm_spark.ingest.detect.header import column_named
from btm_spark.ingest.side_tables.text_tables import TextTable, sole_column
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import Array, distinct_texts
from btm_spark.ingest.text.numbers import parse_numbers

RATING = "transformer_kva"
TRANSFORMER_WORDS = {"transformer", "xfmr", "xfr", "tx", "trafo", "transformator", "dt"}
# The ranks of names such as `kVA` and `Rating`, which in a meters table may be the customer's own.
_UNNAMED, _BARE = 3, 4

_KVA_PER = {"va": 1e-3, "kva": 1.0, "mva": 1e3}
_UNIT = re.compile(r"(?i)(?<![a-z])(?:[km]?va)(?![a-z])|[km]va")
_SIZE = {"rating", "rated", "size", "capacity", "nameplate", "nominal", "power", "sn"}
_SIZE |= {"leistung", "nennleistung", "bemessungsleistung", "trafoleistung"}
_FILLER = {"distribution", "bank", "total", "installed", "in", "name", "plate", "apparent"}
# From the smallest pole-top unit to a large substation's.
_LEAST_KVA, _MOST_KVA = 1, 100_000
# The sizes that are made, in North America and elsewhere.
_USUAL_KVA = (
    *(5, 10, 15, 16, 25, 30, 37.5, 45, 50, 63, 75, 100, 112.5, 150, 160, 167, 200, 225, 250, 300),
    *(315, 333, 400, 500, 630, 750, 800, 1000, 1250, 1500, 1600, 2000, 2500),
)
_USUAL_SHARE = 0.8


def rating_rank(name: str) -> int | None:
    """How well a column name fits: 1 is best, None is not at all."""
    unit, words = _UNIT.search(name), set(vocab.words(_UNIT.sub(" ", name)))
    if not (unit or words & _SIZE) or not words <= TRANSFORMER_WORDS | _SIZE | _FILLER:
        return None
    if words & TRANSFORMER_WORDS:
        return 1 if unit else 2
    return _UNNAMED if unit else _BARE


def beside_meters(
    table: TextTable, rows: Array, ids: Array, wanted: str | None, decimal: str | None
) -> Array:
    """The ratings in some rows of a meters table, or NaN. `ids` has their transformers."""
    unrated, (best, rank) = np.full(len(rows), np.nan), _best_columns(table)
    if wanted == "" or not (wanted or (best and rank != _BARE)):
        return unrated
    is_guess = not wanted and rank == _UNNAMED
    try:
        column = _column(table, wanted, RATING, "meters.columns")
        kva = _read_kva(table, column, rows, ids, decimal, "meters")
    except InputError:
        if is_guess:
            return unrated
        raise
    return unrated if is_guess and not _are_transformer_sizes(kva, ids) else kva


def on_their_own(table: TextTable, ids: Array, wanted: str | None, decimal: str | None) -> Array:
    """Those of a table of transformers, where any size is the transformer's."""
    column = _column(table, wanted, "rating_column", "transformers")
    return _read_kva(table, column, np.arange(len(ids)), ids, decimal, "transformers")


def _best_columns(table: TextTable) -> tuple[list[int], int | None]:
    if RATING in table.names:
        return [table.names.index(RATING)], 0
    ranks = {c: rank for c, name in enumerate(table.names) if (rank := rating_rank(name))}
    best = min(ranks.values(), default=None)
    return [column for column, rank in ranks.items() if rank == best], best


def _column(table: TextTable, wanted: str | None, key: str, section: str) -> int:
    if wanted:
        return column_named(table.names, wanted, f"{key} under [{section}]")
    return sole_column(table.names, _best_columns(table)[0], "the rating in kVA", key, section)


def _read_kva(
    table: TextTable, column: int, rows: Array, ids: Array, decimal: str | None, section: str
) -> Array:
    texts = table.column(column).take(rows)
    unique, index = distinct_texts(texts)
    header = _UNIT.search(table.names[column])
    cells = [re.fullmatch(r"(?is)(.*\d)\s*([km]?va)", text) for text in unique.to_pylist()]
    units = [cell[2] if cell else header[0] if header else "kva" for cell in cells]
    bare = [cell[1] if cell else text for cell, text in zip(cells, unique.to_pylist(), strict=True)]
    numbers, blank, _ = parse_numbers(
        pa.array(bare, pa.string()),
        decimal=None if table.typed else decimal,  # The setting is about text files.
        usual=table.usual_decimal,
        unit=None,
        section=section,
    )
    kva = np.round(numbers * np.array([_KVA_PER[unit.lower()] for unit in units]), 6)[index]
    is_possible = (kva >= _LEAST_KVA) & (kva <= _MOST_KVA)
    for row in np.flatnonzero(~blank[index] & ~is_possible & (ids != ""))[:1]:
        raise InputError(
            f"transformer {ids[row]!r} has the rating {texts[row].as_py()[:60]!r} under "
            f"{table.names[column]!r}. Write {_LEAST_KVA} to {_MOST_KVA:,} kVA, with any other unit "
            "(VA, MVA) in the header, or leave it blank."
        )
    return np.where(ids != "", kva, np.nan)


def _are_transformer_sizes(kva: Array, ids: Array) -> bool:
    """Whether numbers that are only called kVA are ratings, and not contracts or inverters."""
    given = pd.DataFrame({"id": ids, "kva": kva})[ids != ""].drop_duplicates()
    sizes = given["kva"].dropna()
    is_usual = len(sizes) and sizes.isin(_USUAL_KVA).mean() >= _USUAL_SHARE
    return bool(is_usual and given["id"].duplicated().mean() <= 1 - _USUAL_SHARE)


def one_rating_each(ids: pd.Series, kva: pd.Series) -> pd.Series:
    """The ratings, with blanks filled in from the transformer's other rows."""
    if kva.isna().all():
        return kva
    least, most = (kva.groupby(ids).transform(edge) for edge in ("min", "max"))
    for row in np.flatnonzero(least < most)[:1]:
        raise InputError(
            f"transformer {ids.iloc[row]!r} has two ratings, {least.iloc[row]:g} and "
            f"{most.iloc[row]:g} kVA. Give today's in all its rows, or in one."
        )
    return most
