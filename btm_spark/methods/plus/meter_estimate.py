"""From a meter's last pass to its results in kW: the correction, the bounds and the interval."""

import numpy as np

from btm_spark.methods.plus import demand, uncertainty
from btm_spark.methods.plus.daylight import PASSING_DAYS
from btm_spark.methods.plus.evidence import MeterEvidence
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.separation import Separation
from btm_spark.methods.records import MeterEstimate

_MOST_ROOFS = 3  # that one large system is taken to be the average of; it is still in one place


def finish(
    fit: Separation,
    habit: demand.Habit,
    evidence: MeterEvidence,
    experts: SectionExperts,
    memory: Memory,
) -> MeterEstimate:
    """Correct and bound PV (eqs. 17, 18). It is NaN by day where the sky is unknown."""
    light, unit_kw = experts.light, evidence.unit_kw
    # A system as large as several of the metered ones averages out some of the local cloud.
    alone = 1 / np.clip(fit.capacity * unit_kw / light.roof_kw, 1, _MOST_ROOFS)
    pv, variance = demand.correct(
        evidence.excess,
        fit.pv,
        fit.pv_variance * alone,
        habit.usual + fit.shared,
        habit.below,
        habit.above,
        evidence.floor.variance,
        evidence.seen,
    )
    net, possible = evidence.excess + evidence.floor.level, light.possible.copy()
    possible[: evidence.first_day] = False
    export = -net * (evidence.observed & possible)
    pv[light.mean == 0] = 0
    np.maximum(np.maximum(pv, export, out=pv), 0, out=pv)
    native = memory.mean("native", net + pv, evidence.seen, PASSING_DAYS) + fit.shared
    terms = uncertainty.terms(pv, variance, fit.capacity, alone, unit_kw, light)
    pv[possible & ~light.known] = np.nan

    solar = fit.coefficients[:, experts.solar] * unit_kw
    made_up = solar[:, light.exemplars :].sum(axis=1, keepdims=True)  # variants of the mean
    return MeterEstimate(
        pv=pv.ravel() * unit_kw,
        fitted_native=native.ravel() * unit_kw,
        uncertainty=terms,
        capacity=solar.sum(axis=1),
        solar_mix=(solar[:, : light.exemplars] + made_up / light.exemplars).T,
        demand_mix=fit.coefficients[:, experts.solar.stop :].T * unit_kw / experts.demand_kw,
    )
