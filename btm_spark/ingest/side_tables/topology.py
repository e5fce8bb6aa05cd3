"""The tree of transformers, laterals and feeders: one parent for each, and one id for each."""

import numpy as np
import pandas as pd

from btm_spark.errors import InputError
from btm_spark.ingest.text.arrays import Array

# Transformers are numbered afresh on each feeder if this share of them repeat. Less is a typing error.
_AFRESH_SHARE = 0.5
# The fewest repeats that show it: in a whole table, and on one feeder, whose name may be the error.
_LEAST_IN_TABLE, _LEAST_ON_FEEDER = 2, 5


def as_tree(meters: pd.DataFrame) -> pd.DataFrame:
    """With blank parents filled in, and ids that feeders share written as `feeder/id`."""
    meters = meters.copy()
    if _numbered_afresh(_on_feeders(meters, "transformer")):
        meters["feeder_id"] = _feeders_of_laterals(meters)
        meters["transformer_id"] = _qualified(meters, "transformer")
    meters["lateral_id"] = _one_parent(meters, "transformer", "lateral")
    meters["feeder_id"] = _one_parent(meters, "transformer", "feeder")
    meters["lateral_id"] = _qualified(meters, "lateral")
    meters["feeder_id"] = _one_parent(meters, "lateral", "feeder")
    return meters


def qualified_ids(meters: pd.DataFrame) -> list[str]:
    """The transformers and laterals of canonical `meters` that only their feeder's name tells apart."""
    found = []
    for level in ("transformer", "lateral"):
        pairs = _on_feeders(meters, level)
        bare = {
            name: name[len(feeder) :].lstrip("/")
            for name, feeder in zip(pairs["id"], pairs["feeder"], strict=True)
            if name.startswith(f"{feeder}/")
        }
        names = pd.Series(bare, dtype=object)
        found += sorted(names.index[names.duplicated(keep=False)])
    return found


def _on_feeders(meters: pd.DataFrame, level: str) -> pd.DataFrame:
    """Each `id` with each `feeder` that it is stated on, and whether it `repeats` on another."""
    pairs = pd.DataFrame({"id": meters[f"{level}_id"], "feeder": meters["feeder_id"]})
    pairs = pairs[(pairs != "").all(axis=1)].drop_duplicates()
    return pairs.assign(repeats=pairs["id"].duplicated(keep=False))


def _numbered_afresh(pairs: pd.DataFrame) -> bool:
    if pairs["id"].duplicated().sum() < _LEAST_IN_TABLE:
        return False
    by_feeder = pairs.groupby("feeder")["repeats"]
    on_one = (by_feeder.mean() >= _AFRESH_SHARE) & (by_feeder.sum() >= _LEAST_ON_FEEDER)
    return bool(pairs["repeats"].mean() >= _AFRESH_SHARE or on_one.any())


def _feeders_of_laterals(meters: pd.DataFrame) -> pd.Series:
    """The feeder column, with blanks filled in from laterals that are on one feeder only."""
    pairs = _on_feeders(meters, "lateral")
    feeder_of = pairs[~pairs["repeats"]].set_index("id")["feeder"].to_dict()
    implied = [feeder_of.get(lateral, "") for lateral in meters["lateral_id"]]
    return meters["feeder_id"].where(meters["feeder_id"] != "", implied)


def _qualified(meters: pd.DataFrame, level: str) -> Array:
    ids, feeders = (meters[f"{name}_id"].to_numpy(dtype=object) for name in (level, "feeder"))
    pairs = _on_feeders(meters, level)
    pairs = pairs[pairs["repeats"]]
    repeats = meters[f"{level}_id"].isin(pairs["id"]).to_numpy()
    for row in np.flatnonzero(repeats & (feeders == ""))[:1]:
        raise InputError(
            f"several feeders have a {level} {ids[row]!r}, and meter "
            f"{meters['meter_id'].iloc[row]!r} does not say which is its own. Fill in its feeder_id."
        )
    taken, names = set(ids), {}
    for feeder, name in sorted(zip(pairs["feeder"], pairs["id"], strict=True)):
        mark = "/"
        while (longer := f"{feeder}{mark}{name}") in taken:
            mark += "/"
        taken.add(longer)
        names[feeder, name] = longer
    ids = ids.copy()
    ids[repeats] = [names[pair] for pair in zip(feeders[repeats], ids[repeats], strict=True)]
    return ids


def _one_parent(meters: pd.DataFrame, child: str, parent: str) -> Array:
    """The parent column, with blanks filled in from the child's other rows."""
    children, parents = meters[f"{child}_id"].to_numpy(), meters[f"{parent}_id"].to_numpy()
    stated = (children != "") & (parents != "")
    if not stated.any():
        return parents
    codes, unique = pd.factorize(children)
    parent_of = np.full(len(unique), "", dtype=object)
    parent_of[codes[stated]] = parents[stated]
    expected = parent_of[codes]
    for row in np.flatnonzero(stated & (expected != parents))[:1]:
        raise InputError(
            f"{child} {children[row]!r} is on two {parent}s, {parents[row]!r} and "
            f"{expected[row]!r}. Put it on one; if these are two {child}s, give them different ids."
        )
    return np.where(parents == "", expected, parents)
