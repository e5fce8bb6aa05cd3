"""From a meter's last pass to its results in kW: the correction, the bounds and the interval."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.methods.plus.fit import demand, uncertainty
from btm_spark.methods.plus.fit.evidence import MeterEvidence
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.separation import Separation
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterEstimate


def finish(
    fit: Separation,
    profile: demand.DemandProfile,
    evidence: MeterEvidence,
    experts: SectionExperts,
    memory: Memory,
) -> MeterEstimate:
    """Correct and bound PV (eqs. 17, 18). It is NaN by day where the sky is unknown."""
    light, unit_kw = experts.light, evidence.unit_kw
    noise = fit.pv_variance * uncertainty.local_cloud_share(fit.capacity * unit_kw, light)
    usual = profile.usual + fit.shared, profile.below, profile.above, evidence.floor.variance
    pv, variance = demand.correct(evidence.excess, fit.pv, noise, *usual, evidence.seen)
    net, possible = evidence.excess + evidence.floor.level, light.possible.copy()
    possible[: evidence.first_day] = False
    export = -net * (evidence.observed & possible)
    pv[light.mean == 0] = 0
    np.maximum(np.maximum(pv, export, out=pv), 0, out=pv)
    native = memory.mean("native", net + pv, evidence.seen, TUNING.sky.cloud_days) + fit.shared
    terms = uncertainty.terms(pv, variance, fit.capacity, unit_kw, light)
    pv[possible & ~light.known] = np.nan
    return in_kw(pv, native, terms, fit, unit_kw, experts)


def in_kw(
    pv: Floats,
    native: Floats,
    terms: Floats,
    fit: Separation,
    unit_kw: float,
    experts: SectionExperts,
) -> MeterEstimate:
    """`pv` and `native` are by day and slot, in the meter's unit. `terms` are in kW already."""
    light, solar = experts.light, fit.coefficients[:, experts.solar] * unit_kw
    made_up = solar[:, light.exemplars :].sum(axis=1, keepdims=True)  # variants of the mean
    return MeterEstimate(
        pv=pv.ravel() * unit_kw,
        fitted_native=native.ravel() * unit_kw,
        uncertainty=terms,
        capacity=solar.sum(axis=1),
        solar_mix=(solar[:, : light.exemplars] + made_up / light.exemplars).T,
        demand_mix=fit.coefficients[:, experts.solar.stop :].T * unit_kw / experts.demand_kw,
    )
