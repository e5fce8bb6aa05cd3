"""Which metered systems make each solar exemplar, and how later ones join them."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import cluster
from btm_spark.core.state import State, StateError, stored
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky import cleaning
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries

_TUNE = TUNING.cleaning


@dataclass(frozen=True)
class Members:
    """The systems in use, row for row."""

    generation: MeterSeries
    memories: list[Memory]
    labels: Ints  # each one's exemplar

    @classmethod
    def of(
        cls, states: dict[str, State], sample: MeterSeries, clock: Clock, checkpoint: int
    ) -> "Members":
        """The stored systems. One that is not in the sample has no readings."""
        rows = dict(zip(sample.meter_ids, sample.kw, strict=True))
        kw = [rows.get(meter_id, np.full(clock.size, np.nan)) for meter_id in states]
        labels = np.array([stored(each, "exemplar", (1,))[0] for each in states.values()], int)
        if set(labels) != set(range(len(set(labels)))):
            raise StateError("a solar exemplar has no member")
        memories = [Memory(checkpoint, each) for each in states.values()]
        return cls(MeterSeries(list(states), np.reshape(kw, (-1, clock.size))), memories, labels)

    def states(self) -> dict[str, State]:
        rows = zip(self.generation.meter_ids, self.memories, self.labels, strict=True)
        return {key: m.saved | {"exemplar": np.array([float(label)])} for key, m, label in rows}

    def members(self) -> list[list[str]]:
        ids = np.array(self.generation.meter_ids, dtype=str)
        return [ids[self.labels == label].tolist() for label in np.unique(self.labels)]


def first_labels(systems: Floats, count: int | None, seed: int) -> tuple[Ints, Floats | None]:
    """Each system's exemplar, and the Γ curve if they were clustered."""
    if len(systems) <= (count or _TUNE.most_experts):
        return np.arange(len(systems)), None
    lit = np.nan_to_num(systems[:, systems[0] >= 0])
    clustering = cluster(lit, count or _TUNE.clusters, seed)
    return clustering.labels, clustering.gamma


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


def joined(
    members: Members,
    shares: Floats,
    meter_id: str,
    kw: Floats,
    share: Floats,
    memory: Memory,
    count: int | None,
) -> tuple[Members, Floats]:
    """The roster with a newcomer, and all their `shares`, (systems, slots).

    It takes the place of a system that has long been silent, or else becomes an exemplar. Once
    there are `count` exemplars, it joins that of the system most like it.
    """
    ids, exemplars = members.generation.meter_ids, len(set(members.labels))
    rows = list(range(len(ids)))
    silent = [row for row in rows if cleaning.long_silent(shares[row], members.memories[row])]
    if silent:
        label = members.labels[rows.pop(silent[0])]
    elif exemplars < (count or _TUNE.most_experts):
        label = exemplars
    else:
        distances = cleaning.mean_present(((shares - share) ** 2).T)
        label = members.labels[np.argmin(np.nan_to_num(distances, nan=np.inf))]
    generation = MeterSeries(
        [*(ids[row] for row in rows), meter_id], np.vstack([members.generation.kw[rows], kw])
    )
    memories = [*(members.memories[row] for row in rows), memory]
    labels = np.append(members.labels[rows], label)
    return Members(generation, memories, labels), np.vstack([shares[rows], share])
