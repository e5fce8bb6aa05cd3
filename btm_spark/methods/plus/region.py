"""Learning a region's solar exemplars from a sample of its meters."""

from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import mean_present
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import centres
from btm_spark.core.state import State, nest, part
from btm_spark.errors import Notice
from btm_spark.methods.plus.calibration import interval_width
from btm_spark.methods.plus.equipment.detection import limited_share
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky import members
from btm_spark.methods.plus.sky.daylight import add_exemplars, sky_statistics, unpack
from btm_spark.methods.plus.sky.exports.envelope import upper_envelope, without_limits
from btm_spark.methods.plus.sky.exports.stand_in import Modelled, stand_in_for
from btm_spark.methods.plus.sky.filling import fill_systems, gain_to
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import RegionSample, Sky

_BORROWED = Notice(
    "metered_pv_borrowed",
    "For part of the period no metered PV worked in some regions. The meters that export most "
    "stood in for it there, so hidden PV is less accurate and its interval is wider.",
)


def learn_sky(
    sample: RegionSample,
    clock: Clock,
    checkpoint: int,
    state: State | None = None,
    solar_exemplars: int | None = None,
    seed: int = 0,
    modelled: Modelled = lambda: (None, []),
) -> Sky:
    """The exemplars, from metered PV wherever any works and otherwise from exports (eqs. 2 to 6).

    The sample is in kW, and each exemplar peaks near 1. With a state they keep their order and
    scale, and new ones may follow them. A sky without exemplars leaves no state, so the next call
    tries afresh.
    """
    memory = Memory(checkpoint, state)
    shared, memories = memory.part("shared"), memory.by_id("system")
    limits, usual = memory.by_id("limits"), members.usual_sun(shared, clock)
    exporters = without_limits(sample.exporters, clock, limits)
    envelope = upper_envelope(exporters, clock, usual, memory.part("exports"))
    choose = members.stored_members if state else members.first_members
    used = choose(sample.generation, envelope.sun, clock, memories)
    earlier = part(state, "fit") if state else None
    metered, free = mean_present(used.shares), replace(sample, exporters=exporters)
    stand_in = stand_in_for(metered, free, envelope, modelled, clock, checkpoint, earlier)
    if state:
        before = len({each.label for each in used.systems}) or 1
        used = members.with_newcomers(
            used, sample.generation, stand_in.sun, clock, shared, solar_exemplars
        )
        add_exemplars(shared, before, len({each.label for each in used.systems}), clock)
    elif not used.systems and not (stand_in.sun > 0).any():
        return replace(Sky.unknown(clock), notices=used.notices + stand_in.notices)

    gain = gain_to(mean_present(used.shares), stand_in.sun, clock, shared)
    filled = fill_systems(used, gain * stand_in.sun, gain**2 * stand_in.variance, clock, shared)
    labels, gamma, width = np.array([each.label for each in used.systems]), None, 1.0
    if used.systems and not state:
        labels, gamma = members.first_labels(filled.shares, solar_exemplars, seed)
        width = interval_width(sample, used, labels, filled, clock)
    solar, roof_kw = filled.mean[None], np.inf
    if used.systems:
        solar = centres(filled.shares, labels)
        roof_kw = np.quantile(used.peak_kw, TUNING.sky.large_roof_quantile)
    learned = sky_statistics(filled, solar, clock, shared, [each.memory for each in used.systems])
    width = float(shared.constant("width", np.array([width]))[0])
    share = limited_share(sample.exporters, unpack(solar, learned, clock), limits)
    borrows = bool(used.systems and filled.stand_in_variance.any())
    return Sky(
        solar=solar,
        members=members.save_members(used.systems, labels, memories) or [list(envelope.peak_kw)],
        from_exports=not used.systems,
        borrowed=filled.stand_in_variance > 0 if borrows else None,
        gamma=gamma,
        learned=replace(learned, width=width, roof_kw=roof_kw, limited_share=share),
        state=memory.state() | nest(fit=stand_in.state),
        notices=used.notices + stand_in.notices + [_BORROWED] * borrows,
    )
