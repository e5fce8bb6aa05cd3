"""Adding records field by field, so that a new field needs no code of its own to be added up."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

Additive = TypeVar("Additive")


def total(parts: Sequence[Additive]) -> Additive:
    """The sum of numbers, arrays or lists; of dicts, by key; of dataclasses, by field.

    None counts as nothing. Arrays add as floats, a number adds to a whole array, and no part is changed.
    """
    present: list[Any] = [part for part in parts if part is not None]
    if not present:
        return parts[0]
    first = present[0]
    result: Any
    if arrays := [part for part in present if isinstance(part, np.ndarray)]:
        result = arrays[0].astype(np.float64, copy=len(present) > 1)
        for addend in arrays[1:] + [part for part in present if not isinstance(part, np.ndarray)]:
            result += addend
    elif isinstance(first, dict):
        keys = dict.fromkeys(key for part in present for key in part)
        result = type(first)({key: total([part.get(key) for part in present]) for key in keys})
    elif names := _field_names(first.__class__):
        result = type(first)(**{n: total([getattr(part, n) for part in present]) for n in names})
    elif isinstance(first, list):
        result = [item for part in present for item in part]
    else:
        result = sum(present[1:], first)
    return result


@cache
def _field_names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)] if is_dataclass(kind) else []
