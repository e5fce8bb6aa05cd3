"""The solar exemplars of the published method: means of clusters of metered systems."""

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


def clustered_sky(
    generation: MeterSeries,
    span: Span,
    state: State,
    clusters: SolarClusters | None,
    settings: LibrarySettings,
) -> Sky:
    """Its `learned` marks the slots in which any member reported."""
    ids, measured = generation.meter_ids, generation.kw
    before = _usual_days(state, ids, span.clock) if state else None
    filled, usual = fill_gaps(measured, span.clock, span.checkpoint, before)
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
    return Sky(
        _cluster_means(normalised, observed, labels.astype(int), len(clusters.members)),
        clusters.members,
        clusters.peak_kw,
        gamma=clusters.gamma,
        learned=observed.any(axis=0),
        state={"usual": usual.kw, "departure": usual.departure_kw, "ids": np.array(ids, dtype=str)},
    )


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
