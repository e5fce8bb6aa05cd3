"""What a quality flag says of its reading."""

import re
from collections.abc import Mapping
from enum import IntEnum

from btm_spark.ingest.text import vocabulary as vocab

# In a column that is named for estimates, these say yes.
YES = ("true", "t", "yes", "y", "1", "x", "e", "estimated")

_ESTIMATE = re.compile(
    r"\b(estim|substit|interpol|extrapol|imput|geschat|geschatzt|ersatz|stimat|arvio|beregn|berakn)"
)
_NEGATION = r"\b(no|not|non|zero|geen|niet|kein|keine|nicht|pas de|aucune|sin|nessun) "
_NO_ENERGY = re.compile(
    _NEGATION + r"(consum|usage|use\b|flow|verbr|consomm|inject|einspeis|export|import)"
)
_MISSING = ("missing", "null", "invalid", "no data", "no read", "geen gegevens", "fehlt")
# NEM12's letters, which tables copy, with or without the number of a method.
_ESTIMATE_CODE = re.compile(r"[es](\d\d)?|f\d\d|es|est|sub")
# A "DST flag" or an "account status" is about something else.
_NAMES = re.compile(
    r"\b(quality|qualitat|qualite|kwaliteit|calidad|estimated?)\b|^((read|reading|data) )?flags?$"
    r"|(?<!account )(?<!customer )(?<!service )status\b"
)


class Flag(IntEnum):
    ACTUAL = 0
    NO_ENERGY = 1  # a blank beside it is zero
    ESTIMATED = 2
    MISSING = 3


def is_flag_name(name: str) -> bool:
    return bool(_NAMES.search(" ".join(vocab.words(name)))) and not vocab.unit_in(name)


def flag_in_words(text: str, given: Mapping[str, str]) -> Flag:
    """What a text says in any column. `given` is `[readings.quality]`."""
    for label, meaning in given.items():
        if vocab.key(label) == vocab.key(text):
            return Flag[meaning.upper()]
    words = " ".join(vocab.words(text))
    if _NO_ENERGY.match(words):
        return Flag.NO_ENERGY
    denied = re.search(_NEGATION + _ESTIMATE.pattern, words)
    return Flag.ESTIMATED if _ESTIMATE.search(words) and not denied else Flag.ACTUAL


def flag_of(text: str, column: str, given: Mapping[str, str]) -> Flag:
    """Letters and codes count only in a column that is named for flags."""
    flag, code, name = flag_in_words(text, given), text.lower(), vocab.words(column)
    if flag or not is_flag_name(column) or vocab.key(text) in map(vocab.key, given):
        return flag
    if {"estimate", "estimated"} & set(name):
        return Flag.ESTIMATED if code in YES else Flag.ACTUAL
    if (code in _MISSING and text != "NULL") or (code == "n" and "quality" in name):
        return Flag.MISSING
    is_final_substitute = code == "f" and "quality" in name
    return Flag.ESTIMATED if is_final_substitute or _ESTIMATE_CODE.fullmatch(code) else Flag.ACTUAL
