"""Learning a region's solar exemplars from a sample of its meters."""

from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import centres, cluster
from btm_spark.core.state import ANY, State, nest, stored
from btm_spark.methods.plus import exports, health
from btm_spark.methods.plus.calibration import interval_width
from btm_spark.methods.plus.daylight import describe
from btm_spark.methods.plus.memory import Memory, required_part
from btm_spark.methods.records import MeterSeries, RegionSample, Sky

# Up to this many systems are each an expert. The game's cost grows with the square.
_MOST_EXPERTS = 16
_CLUSTERS = 12  # for more systems than that
_LARGE_ROOF_QUANTILE = 0.9  # of the metered peaks; a larger hidden system counts as several roofs


def learn_sky(
    sample: RegionSample,
    clock: Clock,
    checkpoint: int,
    state: State | None = None,
    solar_exemplars: int | None = None,
    seed: int = 0,
) -> Sky:
    """The exemplars, from metered PV if any of it works and otherwise from exports (eqs. 2 to 6).

    The sample is in kW, and each exemplar peaks near 1. With a state they keep their members, order
    and scale. A sky without exemplars leaves no state, so the next call tries afresh.
    """
    if state and stored(state, "from_exports", (1,))[0]:
        return _from_exports(sample, clock, checkpoint, state)
    sky = _from_metered(sample, clock, checkpoint, state or {}, solar_exemplars, seed)
    if len(sky.solar):
        return sky
    return replace(_from_exports(sample, clock, checkpoint, {}), notices=sky.notices)


def _from_metered(
    sample: RegionSample, clock: Clock, checkpoint: int, state: State, count: int | None, seed: int
) -> Sky:
    generation = _as_stored(sample.generation, state, clock)
    if not generation.meter_ids:
        return Sky.unknown(clock)
    memory = Memory(checkpoint, required_part(state, "memory"))
    clean = health.healthy(generation, clock, memory)
    shares = clean.shares
    working = np.isfinite(shares).sum(axis=1) > 0
    used = stored(state, "used", working.shape) if state else working
    if not used.any():
        return replace(Sky.unknown(clock), notices=clean.notices)
    systems = health.complete(shares[used], clock, memory)
    if state:
        labels, gamma = stored(state, "labels", (len(systems),)), None
        width = stored(state, "width", (1,))
    else:
        labels, gamma = _clusters(systems, count, seed)
        width = np.array([interval_width(sample, used, shares[used], systems, labels, clock)])
    solar = centres(systems, labels)
    learned = replace(
        describe(systems, solar, clock, memory),
        width=float(width[0]),
        roof_kw=float(np.quantile(clean.peak_kw[used], _LARGE_ROOF_QUANTILE)),
    )

    ids = np.array(generation.meter_ids, dtype=str)
    left = {"from_exports": np.array([False]), "id": ids, "used": used, "labels": labels}
    return Sky(
        solar=solar,
        members=[ids[used][labels == label].tolist() for label in range(len(solar))],
        gamma=gamma,
        learned=learned,
        state=left | {"width": width} | nest(memory=memory.left),
        notices=clean.notices,
    )


def _from_exports(sample: RegionSample, clock: Clock, checkpoint: int, state: State) -> Sky:
    exporters = _as_stored(sample.exporters, state, clock)
    if not exporters.meter_ids:
        return Sky.unknown(clock)
    memory = Memory(checkpoint, required_part(state, "memory"))
    shares, used = exports.exported_shares(exporters.kw, clock, memory)
    if not used.any():
        return Sky.unknown(clock)
    solar = health.complete(exports.envelope(shares), clock, memory)
    learned = describe(solar, solar, clock, memory)
    ids = np.array(exporters.meter_ids, dtype=str)
    return Sky(
        solar=solar,
        members=[ids[used].tolist()],
        from_exports=True,
        learned=learned,
        state={"from_exports": np.array([True]), "id": ids} | nest(memory=memory.left),
    )


def _as_stored(series: MeterSeries, state: State, clock: Clock) -> MeterSeries:
    """The meters of the state, in its order. One that is gone has no readings."""
    if not state:
        return series
    rows = dict(zip(series.meter_ids, series.kw, strict=True))
    ids, gone = stored(state, "id", (ANY,)).tolist(), np.full(clock.size, np.nan)
    return MeterSeries(ids, np.array([rows.get(meter_id, gone) for meter_id in ids]))


def _clusters(systems: Floats, count: int | None, seed: int) -> tuple[Ints, Floats | None]:
    """Each system's exemplar, and the Γ curve if they were clustered."""
    if len(systems) <= (count or _MOST_EXPERTS):
        return np.arange(len(systems)), None
    lit = np.nan_to_num(systems[:, systems[0] >= 0])
    clustering = cluster(lit, count or _CLUSTERS, seed)
    return clustering.labels, clustering.gamma
