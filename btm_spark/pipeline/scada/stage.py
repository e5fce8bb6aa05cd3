"""Turning each feeder's head into the demand that its meters do not measure.

After cleaning, a head meter's series becomes head − losses − the feeder's meters. Those are the very
series that the feeder's row sums, gaps filled, so that row's net is exactly the head less losses.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from btm_spark.config import Config
from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.gaps import fill_gaps
from btm_spark.errors import Notice
from btm_spark.pipeline.engine.parcels import Parcel, Part, add_up, values
from btm_spark.pipeline.estimate.sums import Sums
from btm_spark.pipeline.job import Job
from btm_spark.pipeline.prepare.block import Block, in_service
from btm_spark.pipeline.prepare.stage import Prepared
from btm_spark.pipeline.scada.heads import HEAD_PREFIX, Heads, WithHeads, with_head_meters
from btm_spark.pipeline.scada.losses import FeederLosses, Flow, examine, with_borrowed

_EXAMPLES = 5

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


@dataclass(frozen=True)
class Balanced:
    prepared: Prepared
    feeders: dict[str, FeederLosses]
    notices: list[Notice]


def prepare_with_heads(
    job: Job, meters: pd.DataFrame, heads: Heads | None, stored: Mapping[str, FeederLosses]
) -> Balanced:
    """`job.prepare`, with the feeders that `heads` has, or that the continued run had `stored`."""
    feeder_ids = sorted({*stored, *(heads.feeder_ids if heads else [])})
    if not feeder_ids:
        return Balanced(job.prepare(meters), {}, [])
    if heads:
        job = replace(job, runner=WithHeads(job.runner, heads))
    prepared = job.prepare(with_head_meters(meters, feeder_ids, job.config))
    with job.stages("Balance the feeder heads"):
        # A young run is fitted afresh, and so are its losses.
        kept = stored if prepared.span.continues else {}
        prepared, feeders = _balance(prepared, feeder_ids, job.config, kept)
    metered = set(meters.loc[~meters["meter_id"].str.startswith(HEAD_PREFIX), "feeder_id"])
    notices = [*(heads.notices if heads else []), *_notices(feeders, metered, heads, job.config)]
    return Balanced(prepared, feeders, notices)


def _balance(
    prepared: Prepared, feeder_ids: list[str], config: Config, stored: Mapping[str, FeederLosses]
) -> tuple[Prepared, dict[str, FeederLosses]]:
    meters, clock = prepared.meters, prepared.span.clock
    blocks = prepared.cleaned.tagged("block")
    is_head = meters["meter_id"].isin([HEAD_PREFIX + feeder for feeder in feeder_ids])
    homes = meters[is_head].set_index("feeder_id")["block"][feeder_ids].tolist()
    flows = add_up(
        blocks.each(partial(_parts, {name: n for n, name in enumerate(feeder_ids)}, clock)),
        places=int(meters["feeder_place"].max()) + 1,
        tasks=min(prepared.tasks, len(feeder_ids) * (1 + prepared.tasks // 8)),
        finish=lambda target, sums: _flow(feeder_ids[target], homes[target], sums),
    ).keep()
    found = flows.each(lambda flow: [Parcel(0, "found", examine(flow.value, config, stored))])
    feeders = dict(stored) | with_borrowed(values(found.collect(), "found"))

    heads = sorted(set(homes))
    rewritten = (
        blocks.keyed(heads)
        .union(flows)
        .by_key(partial(_rewrite, feeders, clock), min(prepared.tasks, len(heads)))
        .keep()
    )
    cleaned = blocks.keyed(sorted(set(meters["block"]) - set(heads))).union(rewritten)
    cleaned = cleaned.union(prepared.cleaned.tagged("state", "rejected"))
    # The checks of a meter's size and sign do not fit a feeder.
    meters = _idled(meters.assign(warnings=meters["warnings"].mask(is_head, "")), feeders)
    return replace(prepared, meters=meters, cleaned=cleaned), dict(sorted(feeders.items()))


def _parts(targets: Mapping[str, int], clock: Clock, parcel: Parcel) -> Iterator[Parcel]:
    block: Block = parcel.value
    meters = block.meters[block.meters["feeder_id"].isin(targets)]
    for feeder_id, members in meters.groupby("feeder_id"):
        sums = Sums(
            Counter(), {name: np.zeros(clock.size) for name in ("ami", "reporting", "serving")}
        )
        for meter in members.itertuples():
            row = block.net.rows[meter.Index]
            if meter.meter_id != HEAD_PREFIX + feeder_id:
                slots = in_service(meter.first_day, meter.end_day, clock)
                sums.series["serving"][slots] += 1
                if row >= 0:
                    sums.series["ami"][slots] += block.net.kw[row, slots]
                    sums.series["reporting"][slots] += block.net.observed[row, slots]
            elif row >= 0:
                sums.series |= {"head": block.net.kw[row], "observed": block.net.observed[row]}
        yield Part(targets[feeder_id], int(members["feeder_place"].iloc[0]), sums).parcel()


def _flow(feeder_id: str, block: int, sums: Sums) -> Iterator[Parcel]:
    series = sums.series
    if "head" in series:
        share = series["reporting"] / np.maximum(series["serving"], 1)
        flow = Flow(feeder_id, series["head"], series["observed"] > 0, series["ami"], share)
        yield Parcel(block, "flow", flow)


def _rewrite(
    feeders: Mapping[str, FeederLosses], clock: Clock, parcels: list[Parcel]
) -> Iterator[Parcel]:
    block: Block = values(parcels, "block")[0]
    net = replace(block.net, kw=block.net.kw.copy(), observed=block.net.observed.copy())
    rows = dict(zip(block.meters["meter_id"], net.rows, strict=True))
    for flow in values(parcels, "flow"):
        row = rows[HEAD_PREFIX + flow.feeder_id]
        net.kw[row], net.observed[row] = _unmetered(flow, feeders[flow.feeder_id], clock)
    rewritten = replace(block, meters=_idled(block.meters, feeders), net=net)
    yield Parcel(parcels[0].key, "block", rewritten)


def _unmetered(flow: Flow, feeder: FeederLosses, clock: Clock) -> tuple[Floats, Bools]:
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
        if ids:
            yield Notice(name, message, len(ids), tuple(ids[:_EXAMPLES]))
