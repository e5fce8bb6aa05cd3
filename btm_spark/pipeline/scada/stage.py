"""Turning each feeder's head into the demand that its meters do not measure.

After cleaning, a head meter's series becomes head − losses − the feeder's meters. Those are the very
series that the feeder's row sums, gaps filled, so that row's net is exactly the head less losses.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from btm_spark.config import Config
from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.gaps import fill_gaps
from btm_spark.core.sums import total
from btm_spark.engine.parcels import Parcel, Tag
from btm_spark.engine.totals import Part, add_up
from btm_spark.errors import Notice, notices_about
from btm_spark.pipeline.prepare.block import BLOCK, Channel
from btm_spark.pipeline.prepare.stage import Prepared
from btm_spark.pipeline.scada.heads import HEAD_PREFIX, Heads
from btm_spark.pipeline.scada.losses import ExaminedFeeder, HeadFlow, examine, with_borrowed
from btm_spark.store.record import FeederLosses
from btm_spark.store.schemas import FINDINGS, REJECTED, STATE
from btm_spark.store.states import Owner

_FLOW = Tag[HeadFlow]("head flow")
_EXAMINED = Tag[ExaminedFeeder]("examined feeder")

_NOTICES = {
    "fitted": (
        "scada_losses_fitted",
        "Feeders match their meters, so their losses were fitted and are in run.json. If some of "
        "their customers have no meter, give the losses under [scada].",
    ),
    "borrowed": (
        "scada_losses_borrowed",
        "Feeders lack the meters to fit their losses, so those of the fitted feeders were scaled to "
        "their flow. Give their own under [scada.feeders].",
    ),
    "none": (
        "scada_losses_unknown",
        "Feeders have no losses given, and too few meters to fit them, so their losses count as "
        "demand. Set no_load_kw and quadratic_per_kw under [scada].",
    ),
    "unused": (
        "scada_below_meters",
        "Feeder heads carry less than their own meters, so their SCADA was not used. It must be in "
        "kW, and positive into the feeder.",
    ),
}


@dataclass
class _FeederSums:
    ami: Floats
    reporting: Floats
    serving: Floats
    head: Floats | None = None
    head_observed: Bools | None = None

    def __add__(self, other: "_FeederSums") -> "_FeederSums":
        return total([self, other])


def head_feeders(heads: Heads | None, stored: Mapping[str, FeederLosses]) -> list[str]:
    """The feeders that `heads` has, or that the continued run had."""
    return sorted({*stored, *(heads.feeder_ids if heads else [])})


def balance_heads(
    prepared: Prepared, heads: Heads | None, stored: Mapping[str, FeederLosses], config: Config
) -> Prepared:
    """`prepared` must have the head meters of `head_feeders`."""
    # A run with no settled days is fitted afresh, and so are its losses.
    kept, feeder_ids = stored if prepared.span.continues else {}, head_feeders(heads, stored)
    meters, clock = prepared.meters, prepared.span.clock
    blocks = prepared.cleaned.tagged(BLOCK)
    is_head = meters["is_head"]
    homes = meters[is_head].set_index("feeder_id")["block"][feeder_ids].tolist()
    flows = add_up(
        blocks.each(partial(_parts, {name: n for n, name in enumerate(feeder_ids)}, clock)),
        places=prepared.plan.shared_places,
        slots=clock.size,
        tasks=min(prepared.tasks, len(feeder_ids) * (1 + prepared.tasks // 8)),
        finish=lambda sums, _: _flow(feeder_ids[sums.target], homes[sums.target], sums.value),
    ).keep()
    found = flows.each(lambda flow: [_EXAMINED.parcel(examine(_FLOW.value(flow), config, kept))])
    feeders = dict(sorted({**kept, **with_borrowed(_EXAMINED.collect(found))}.items()))

    keys = sorted(set(homes))
    rewritten = (
        blocks.keyed(keys)
        .union(flows)
        .by_key(partial(_rewrite, feeders, clock), min(prepared.tasks, len(keys)))
        .keep()
    )
    cleaned = blocks.keyed(sorted(set(meters["block"]) - set(keys))).union(rewritten)
    cleaned = cleaned.union(prepared.cleaned.tagged(STATE, FINDINGS, REJECTED))
    # The checks of a meter's size and sign do not fit a feeder.
    meters = _idled(meters.assign(warnings=meters["warnings"].mask(is_head, "")), feeders)
    metered = set(meters.loc[~is_head, "feeder_id"])
    notices = (*_notices(feeders, metered, heads, config), *prepared.notices)
    return replace(prepared, meters=meters, cleaned=cleaned, feeder_losses=feeders, notices=notices)


def _parts(targets: Mapping[str, int], clock: Clock, parcel: Parcel) -> Iterator[Parcel]:
    block = BLOCK.value(parcel)
    meters, net = block.meters[block.meters["feeder_id"].isin(targets)], block.net
    for feeder_id, members in meters.groupby("feeder_id"):
        sums = _FeederSums(np.zeros(clock.size), np.zeros(clock.size), np.zeros(clock.size))
        for meter in (block.rows[row] for row in members.index):
            row = net.rows[meter.row]
            if meter.meter_id != HEAD_PREFIX + feeder_id:
                slots = meter.in_service(clock)
                sums.serving[slots] += 1
                if row >= 0:
                    sums.ami[slots] += net.kw[row, slots]
                    sums.reporting[slots] += net.observed[row, slots]
            elif row >= 0:
                sums.head, sums.head_observed = net.kw[row], net.observed[row]
        shared = block.shared.get(Owner("feeder", feeder_id))
        yield Part(targets[feeder_id], shared.place if shared else 0, sums).parcel(clock.size)


def _flow(feeder_id: str, block: int, sums: _FeederSums) -> Iterator[Parcel]:
    if sums.head is not None and sums.head_observed is not None:
        share = sums.reporting / np.maximum(sums.serving, 1)
        flow = HeadFlow(feeder_id, sums.head, sums.head_observed > 0, sums.ami, share)
        yield _FLOW.parcel(flow, block)


def _rewrite(
    feeders: Mapping[str, FeederLosses], clock: Clock, parcels: list[Parcel]
) -> Iterator[Parcel]:
    block = BLOCK.value(*parcels)
    partly_read = {
        row: both
        for row, both in block.net.partly_read.items()
        if not block.meters["is_head"].iloc[row]
    }
    net = Channel(block.net.rows, block.net.kw.copy(), block.net.observed.copy(), partly_read)
    rows = dict(zip(block.meters["meter_id"], net.rows, strict=True))
    for flow in _FLOW.values(parcels):
        row = rows[HEAD_PREFIX + flow.feeder_id]
        net.kw[row], net.observed[row] = _unmetered(flow, feeders[flow.feeder_id], clock)
    rewritten = replace(block, meters=_idled(block.meters, feeders), net=net)
    yield BLOCK.parcel(rewritten, parcels[0].key)


def _unmetered(flow: HeadFlow, feeder: FeederLosses, clock: Clock) -> tuple[Floats, Bools]:
    """The head meter's new series, and where a method may learn from it."""
    if feeder.source == "unused":
        return np.zeros(clock.size), flow.reporting > 0
    exact = flow.remainder(feeder.losses)
    if not feeder.unmetered_customers:  # where the head has a gap, the meters are the feeder
        return np.where(flow.head_observed, exact, 0.0), flow.head_observed
    # The remainder's usual day fills a gap better than the head's, which would undo the meters' news.
    usual = fill_gaps(np.where(flow.comparable, exact, np.nan)[None], clock, 0)[0][0]
    return np.where(flow.head_observed | np.isnan(usual), exact, usual), flow.comparable


def _idled(meters: pd.DataFrame, feeders: Mapping[str, FeederLosses]) -> pd.DataFrame:
    """A remainder that is only noise adds to the net, but is no exemplar and hides no PV."""
    ids = [HEAD_PREFIX + name for name, each in feeders.items() if not each.unmetered_customers]
    idle = meters["meter_id"].isin(ids)
    return meters.assign(kind=meters["kind"].mask(idle, "no_pv"), usable=meters["usable"] & ~idle)


def _notices(
    feeders: Mapping[str, FeederLosses], metered: set[str], heads: Heads | None, config: Config
) -> Iterator[Notice]:
    yield from heads.notices if heads else ()
    concerned = {
        notice: [name for name, each in feeders.items() if each.source == source]
        for source, notice in _NOTICES.items()
    }
    concerned[
        "scada_feeder_without_meters",
        "Feeders have SCADA but no meter in the meters table. If they should, spell feeder_id the "
        "same way in both; if there are several regions, set theirs under [scada.feeders].",
    ] = sorted(feeders.keys() - metered)
    concerned[
        "scada_missing",
        "Feeders had SCADA in this run, and have none in this update, so their usual day stands in.",
    ] = sorted(feeders.keys() - set(heads.feeder_ids if heads else []))
    concerned[
        "scada_settings_unused",
        "Feeders under [scada.feeders] have no SCADA. Spell them as feeder_id is spelled.",
    ] = sorted(config.scada.feeders.keys() - feeders.keys())
    for (name, message), ids in concerned.items():
        yield from notices_about(name, message, ids)
