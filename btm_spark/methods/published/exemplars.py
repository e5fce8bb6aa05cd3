"""The solar exemplars of the published method: means of clusters of metered systems."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.config.settings import LibrarySettings
from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.clustering import cluster
from btm_spark.core.gaps import UsualDays, fill_gaps
from btm_spark.core.span import Span
from btm_spark.core.state import ANY, State, stored
from btm_spark.methods.records import MeterSeries, Sky, SolarClusters

# A system's peak, short of the odd spike.
_PEAK_QUANTILE = 0.999
_LONGEST_FILL_HOURS = 72  # without any metered PV; over longer, a usual day is an invention
_TRIAL_DAYS = 5  # on which a new system must produce, so that one local cloud cannot set its scale


@dataclass(frozen=True)
class Reporting:
    """What `Sky.learned` holds. Both are (slots,)."""

    any_member: Bools
    unknown: Bools  # a long stretch in which none showed any PV, but for unreported nights


def clustered_sky(
    generation: MeterSeries,
    span: Span,
    state: State,
    clusters: SolarClusters | None,
    settings: LibrarySettings,
) -> Sky:
    """In an update, new systems join the nearest cluster."""
    ids, measured = generation.meter_ids, generation.kw
    before = _usual_days(state, ids, span.clock) if state else None
    filled, usual = fill_gaps(measured, span.clock, span.checkpoint, before)
    if clusters and state:
        clusters = _with_newcomers(clusters, generation, span.clock)
    clusters = clusters or _cluster(ids, filled, settings)
    place = {
        meter: (label, peak)
        for label, members in enumerate(clusters.members)
        for meter, peak in zip(members, clusters.peak_kw[label], strict=True)
    }
    rows = [row for row, meter in enumerate(ids) if meter in place]
    if not rows:
        return Sky.unknown(span.clock)
    labels, peak_kw = np.array([place[ids[row]] for row in rows]).T
    observed = ~np.isnan(measured[rows])
    normalised = filled[rows] / peak_kw[:, None]
    solar = _cluster_means(normalised, observed, labels.astype(int), len(clusters.members))
    reported = observed.sum(axis=0) > 0
    stale, silent_slots = _long_silences((measured[rows] > 0).sum(axis=0) > 0, span, state)
    left = {"usual": usual.kw, "departure": usual.departure_kw, "ids": np.array(ids, dtype=str)}
    return Sky(
        solar,
        clusters.members,
        clusters.peak_kw,
        gamma=clusters.gamma,
        learned=Reporting(reported, stale & (reported | (solar > 0).any(axis=0))),
        state=left | {"silent_slots": np.array(silent_slots)},
    )


def _long_silences(producing: Bools, span: Span, state: State) -> tuple[Bools, int]:
    """The slots of long stretches without any PV, and how long the one at the checkpoint is."""
    earlier = int(stored(state, "silent_slots", ())) if state else 0
    run = np.cumsum(producing)
    lengths = np.bincount(run, ~producing)
    lengths[0] += earlier
    seen = np.flatnonzero(producing[: span.checkpoint_slot])
    silent = span.checkpoint_slot - (seen[-1] + 1 if len(seen) else -earlier)
    return ~producing & (lengths[run] > span.clock.slots_in(_LONGEST_FILL_HOURS)), int(silent)


def _with_newcomers(
    clusters: SolarClusters, generation: MeterSeries, clock: Clock
) -> SolarClusters:
    """Each gets the peak that matches it to its cluster, or its own if no member reports."""
    kw = dict(zip(generation.meter_ids, generation.kw, strict=True))
    members = [list(some) for some in clusters.members]
    peaks = [list(some) for some in clusters.peak_kw]
    means = [
        pd.DataFrame([kw[m] / peak for m, peak in zip(*pair, strict=True) if m in kw])
        .mean()
        .reindex(range(clock.size))
        .to_numpy(dtype=float)
        for pair in zip(members, peaks, strict=True)
    ]
    for meter in sorted(set(kw).difference(*members)):
        own = kw[meter]
        producing = np.nansum(own.reshape(clock.days, -1), axis=1) > 0
        if producing.sum() < min(_TRIAL_DAYS, clock.days):
            continue
        fits = [(np.inf, 0, float(np.nanquantile(own, _PEAK_QUANTILE)))]
        for label, mean in enumerate(means):
            both = np.isfinite(own + mean)
            if mean[both].sum() > 0 and own[both].sum() > 0:
                peak = float(own[both].sum() / mean[both].sum())
                fits.append((float(np.mean((own[both] / peak - mean[both]) ** 2)), label, peak))
        _, label, peak = min(fits)
        members[label].append(meter)
        peaks[label].append(peak)
    return SolarClusters(members, peaks, clusters.gamma)


def _usual_days(state: State, ids: list[str], clock: Clock) -> UsualDays:
    """The stored ones, in the order of `ids`."""
    known = stored(state, "ids", (ANY,))
    rows, blank = pd.Index(known).get_indexer(ids), UsualDays.unknown(1, clock)
    return UsualDays(
        np.vstack([stored(state, "usual", (len(known), clock.slots_per_day)), blank.kw])[rows],
        np.append(stored(state, "departure", (len(known),)), blank.departure_kw)[rows],
    )


def _cluster(ids: list[str], generation: Floats, settings: LibrarySettings) -> SolarClusters:
    peak_kw = np.quantile(generation, _PEAK_QUANTILE, axis=1) if len(ids) else np.zeros(0)
    rows = np.flatnonzero((peak_kw > 0) & (generation.sum(axis=1) > 0))
    if not len(rows):
        return SolarClusters([], [], None)
    normalised = generation[rows] / peak_kw[rows, None]
    found = cluster(normalised, settings.solar_exemplars, settings.seed)
    members = [rows[found.labels == label] for label in range(found.labels.max() + 1)]
    return SolarClusters(
        [[ids[row] for row in some] for some in members],
        [peak_kw[some].tolist() for some in members],
        found.gamma,
    )


def _cluster_means(normalised: Floats, observed: Bools, labels: Ints, count: int) -> Floats:
    """Each cluster's mean over the members that reported.

    A filled value knows nothing of the day's clouds, so where no member reported, the other systems
    stand in; the filled values serve only where none of those did either.
    """

    def mean(rows: Bools, otherwise: Floats) -> Floats:
        reporting = observed[rows].sum(axis=0)
        total = (normalised[rows] * observed[rows]).sum(axis=0)
        return np.where(reporting > 0, total / np.maximum(reporting, 1), otherwise)

    everyone = mean(np.ones(len(labels), dtype=bool), normalised.mean(axis=0))
    return np.array([mean(labels == label, everyone) for label in range(count)])
