"""Which losses to take from a feeder's head: given, fitted, or borrowed from fitted feeders."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from btm_spark.config import Config
from btm_spark.config.scada import FeederSettings
from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.losses import Losses, fit_losses, remove_losses
from btm_spark.store.record import FeederLosses, LossSource

# AMI overlaps the head where this share of the feeder's meters report.
_OVERLAP = 0.95
# Shares of the head's mean flow. More is customers without a meter, not losses; less is only noise.
_MOST_LOSS = 0.10
_NEGLIGIBLE = 0.03
# At its meters' peak, a head that carries under this share of their demand is in another sign or unit.
_LEAST_HEAD = 0.8


@dataclass(frozen=True)
class HeadFlow:
    """A feeder's head beside the sum of its meters. Both have their gaps filled."""

    feeder_id: str
    head: Floats
    head_observed: Bools
    ami: Floats
    reporting: Floats  # the share of its meters

    @property
    def comparable(self) -> Bools:
        return self.head_observed & (self.reporting >= _OVERLAP * self.reporting.max())

    def remainder(self, losses: Losses) -> Floats:
        return remove_losses(self.head, losses) - self.ami

    def share_of_head(self, kw: Floats) -> float:
        slots = self.comparable
        return float(np.abs(kw[slots]).sum() / max(np.abs(self.head[slots]).sum(), 1e-9))


@dataclass(frozen=True)
class ExaminedFeeder:
    feeder_id: str
    losses: FeederLosses
    rms_kw: float


def examine(flow: HeadFlow, config: Config, stored: Mapping[str, FeederLosses]) -> ExaminedFeeder:
    def found(source: LossSource, losses: Losses, unmetered: bool) -> ExaminedFeeder:
        terms = float(losses.no_load_kw), float(losses.quadratic_per_kw)
        rms_kw = float(np.sqrt(np.mean(flow.head**2)))
        return ExaminedFeeder(flow.feeder_id, FeederLosses(source, *terms, unmetered), rms_kw)

    own = config.scada.feeders.get(flow.feeder_id, FeederSettings())
    before = stored.get(flow.feeder_id)
    setting = own if own.given else config.scada
    given = Losses(setting.no_load_kw or 0.0, setting.quadratic_per_kw or 0.0)
    if before and before.source != "unused":
        source: LossSource = "given" if setting.given else before.source
        return found(source, given if setting.given else before.losses, before.unmetered_customers)
    if _below_its_meters(flow):
        return found("unused", Losses(), False)
    if setting.given:
        return found("given", given, not _accounted_for(flow, given))
    if fitted := _fitted(flow):
        return found("fitted", fitted, False)
    return found("none", Losses(), not _accounted_for(flow, Losses()))


def _fitted(flow: HeadFlow) -> Losses | None:
    """The losses, if they alone explain what the head carries beyond its meters."""
    overlap = flow.head_observed & (flow.reporting >= _OVERLAP)
    losses = fit_losses(flow.head[overlap], flow.ami[overlap])
    if losses is None or not _accounted_for(flow, losses):
        return None
    lost = flow.head - remove_losses(flow.head, losses)
    return losses if flow.share_of_head(lost) <= _MOST_LOSS else None


def _accounted_for(flow: HeadFlow, losses: Losses) -> bool:
    return flow.share_of_head(flow.remainder(losses)) <= _NEGLIGIBLE


def _below_its_meters(flow: HeadFlow) -> bool:
    head, ami = flow.head[flow.comparable], flow.ami[flow.comparable]
    peak = ami > max(np.quantile(ami, 0.9), 0) if len(ami) else np.zeros(0, dtype=bool)
    return bool(peak.any() and np.median(head[peak] / ami[peak]) < _LEAST_HEAD)


def with_borrowed(found: list[ExaminedFeeder]) -> dict[str, FeederLosses]:
    """A feeder with no losses of its own takes the fitted feeders' median, per unit of its flow."""
    feeders = {each.feeder_id: each.losses for each in found}
    per_unit = [
        (each.losses.no_load_kw / each.rms_kw, each.losses.quadratic_per_kw * each.rms_kw)
        for each in found
        if each.losses.source == "fitted"
    ]
    for each in found:
        if per_unit and each.losses.source == "none" and each.rms_kw > 0:
            no_load, quadratic = np.median(per_unit, axis=0).tolist()
            terms = no_load * each.rms_kw, quadratic / each.rms_kw
            feeders[each.feeder_id] = FeederLosses(
                "borrowed", *terms, each.losses.unmetered_customers
            )
    return feeders
