"""Which metered systems make each solar exemplar, and how later ones join them."""

import numpy as np

from btm_spark.core.arrays import Floats, Ints, mean_present
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import cluster
from btm_spark.core.state import StateError, stored
from btm_spark.methods.plus.memory import Memories, Memory
from btm_spark.methods.plus.sky.cleaning import CleanSystems, System, clean_systems, long_silent
from btm_spark.methods.plus.sky.filling import gain_to
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries

_TUNE = TUNING.cleaning


def first_members(
    sample: MeterSeries, exported: Floats, clock: Clock, memories: Memories
) -> CleanSystems:
    """Every system that works at some time."""
    pairs = zip(sample.meter_ids, sample.kw, strict=True)
    clean = clean_systems([System(key, kw, memories[key]) for key, kw in pairs], exported, clock)
    rows = np.flatnonzero(np.isfinite(clean.shares).any(axis=1))
    systems = [clean.systems[row] for row in rows]
    return CleanSystems(systems, clean.shares[rows], clean.peak_kw[rows], clean.faults)


def stored_members(
    sample: MeterSeries, exported: Floats, clock: Clock, memories: Memories
) -> CleanSystems:
    """Those of an earlier call. One that is not in the sample has no readings."""
    kw, unread = dict(zip(sample.meter_ids, sample.kw, strict=True)), np.full(clock.size, np.nan)
    labels = {key: int(stored(own, "exemplar", (1,))[0]) for key, own in memories.inherited.items()}
    if set(labels.values()) != set(range(len(set(labels.values())))):
        raise StateError("a solar exemplar has no member")
    systems = [System(key, kw.get(key, unread), memories[key], labels[key]) for key in labels]
    return clean_systems(systems, exported, clock)


def save_members(systems: list[System], labels: Ints, memories: Memories) -> list[list[str]]:
    """Keep these alone, each with its exemplar. Gives the meter ids of each exemplar."""
    memories.clear()
    for system, label in zip(systems, labels, strict=True):
        memories[system.meter_id] = system.memory
        system.memory.saved["exemplar"] = np.array([float(label)])
    return [np.array(list(memories))[labels == label].tolist() for label in np.unique(labels)]


def first_labels(systems: Floats, count: int | None, seed: int) -> tuple[Ints, Floats | None]:
    """Each system's exemplar, and the Γ curve if they were clustered."""
    if len(systems) <= (count or _TUNE.most_experts):
        return np.arange(len(systems)), None
    lit = np.nan_to_num(systems[:, systems[0] >= 0])
    clustering = cluster(lit, count or _TUNE.clusters, seed)
    return clustering.labels, clustering.gamma


def with_newcomers(
    known: CleanSystems,
    sample: MeterSeries,
    exported: Floats,
    clock: Clock,
    memory: Memory,
    count: int | None,
) -> CleanSystems:
    """With the new systems that have shown that they follow the same sun.

    Each takes the place of a system that has long been silent, or else becomes an exemplar. Once
    there are `count` exemplars, it joins that of the system most like it.
    """
    systems, shares = list(known.systems), known.shares
    ids, pairs = {each.meter_id for each in systems}, zip(sample.meter_ids, sample.kw, strict=True)
    others = [System(key, kw, Memory(0)) for key, kw in pairs if key not in ids]
    trial, metered = clean_systems(others, exported, clock), mean_present(shares)
    sun = np.where(np.isnan(metered), exported * gain_to(metered, exported, clock, memory), metered)
    if not (sun > 0).any():  # nothing shows these days' sun, so the season's usual must serve
        sun = usual_sun(memory, clock)
    for new, share in zip(others, trial.shares, strict=True):
        if not np.isfinite(factor := peak_factor(share, sun, clock)):
            continue
        silent = [row for row, each in enumerate(systems) if long_silent(shares[row], each.memory)]
        label = len({each.label for each in systems})
        if silent:
            label, shares = systems.pop(silent[0]).label, np.delete(shares, silent[0], axis=0)
        elif label >= (count or _TUNE.most_experts):
            distances = mean_present(((shares - share / factor) ** 2).T)
            label = systems[np.argmin(np.nan_to_num(distances, nan=np.inf))].label
        systems.append(System(new.meter_id, new.kw, Memory(memory.checkpoint), label, factor))
        shares = np.vstack([shares, share / factor])
    clean, ids = clean_systems(systems, exported, clock), {each.meter_id for each in systems}
    for name, faulty in trial.faults.items():
        clean.faults[name] += [key for key in faulty if key not in ids]
    return clean


def usual_sun(memory: Memory, clock: Clock) -> Floats:
    """The stored sky's usual day, over the clock; NaN without one."""
    total, weight = memory.recall("usual", np.zeros((2, clock.slots_per_day)))
    return np.tile(total / np.where(weight > 0, weight, np.nan), clock.days)


def peak_factor(share: Floats, sun: Floats, clock: Clock) -> float:
    """What to multiply a newcomer's peak by, for it to match `sun`; NaN if it must wait.

    A few days do not show a system's peak, and a wrong one would pass for a change in everyone's
    capacity. `share` and `sun` are (slots,), NaN where unknown.
    """
    both = np.isfinite(share) & np.isfinite(sun)
    days = (both & (share > 0) & (sun > 0)).reshape(clock.days, -1).any(axis=1).sum()
    if days < min(_TUNE.trial_days, clock.days):
        return np.nan
    alike = cosine_similarity(share, sun) > _TUNE.least_similarity
    return float(share[both].sum() / sun[both].sum()) if alike else np.nan


def cosine_similarity(one: Floats, other: Floats) -> float:
    """Their correlation about zero where both are known; NaN if either is nothing there."""
    both = np.isfinite(one + other)
    size = np.linalg.norm(one[both]) * np.linalg.norm(other[both])
    return float(one[both] @ other[both] / size) if size else np.nan
