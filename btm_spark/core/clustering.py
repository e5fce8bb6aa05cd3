"""Self-tuning spectral clustering, as in section III of Bu et al."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock

_NEIGHBOUR = 7
_MOST_CLUSTERS = 10


@dataclass(frozen=True)
class Clustering:
    labels: Ints  # 0 is the largest cluster
    gamma: Floats  # the modified Hubert Γ for 1, 2, ... clusters


def cluster(vertices: Floats, clusters: int | None = None, seed: int = 0) -> Clustering:
    """Cluster the rows. Without `clusters`, their number is the knee of the Γ curve.

    There are never more clusters than distinct rows.
    """
    # Imported here, since only the driver clusters and each executor would pay for the import.
    from scipy.linalg import eigh
    from scipy.spatial.distance import pdist, squareform

    count = len(vertices)
    most = min(max(_MOST_CLUSTERS, clusters or 0), len(np.unique(vertices, axis=0)))
    if most <= 1:
        return Clustering(np.zeros(count, dtype=np.int64), np.zeros(1))
    distances = squareform(pdist(vertices))
    laplacian = normalised_laplacian(similarity(distances))
    eigenvectors = eigh(laplacian, subset_by_index=(count - most, count - 1))[1][:, ::-1]
    candidates = [_k_means(eigenvectors[:, :k], seed) for k in range(1, most + 1)]
    gamma = np.array([hubert_gamma(vertices, distances, labels) for labels in candidates])
    return Clustering(candidates[min(clusters or knee(gamma), most) - 1], gamma)


def daily_profiles(kw: Floats, clock: Clock) -> Floats:
    """Each row's average day by the wall clock: the vertices of the demand graph."""
    places = clock.slots_per_day
    counts = np.maximum(np.bincount(clock.wall_slot, minlength=places), 1)
    sums = [np.bincount(clock.wall_slot, weights=row, minlength=places) for row in kw]
    return np.reshape(sums, (len(kw), places)) / counts


def similarity(distances: Floats) -> Floats:
    """W = exp(−d² / ρᵢρⱼ), with ρᵢ the distance to the 7th neighbour (eq. 2)."""
    neighbour = min(_NEIGHBOUR, len(distances) - 1)
    scale = np.partition(distances, neighbour, axis=1)[:, neighbour]
    scale = np.maximum(scale, distances[distances > 0].min())  # identical rows give ρ = 0
    return np.exp(-(distances**2) / np.outer(scale, scale))


def normalised_laplacian(weights: Floats) -> Floats:
    """L = D^−½ W D^−½ (eq. 4)."""
    root_degree = np.sqrt(weights.sum(axis=1))
    return weights / np.outer(root_degree, root_degree)


def hubert_gamma(vertices: Floats, distances: Floats, labels: Ints) -> float:
    """The mean over pairs of their distance times the distance between their clusters' centres.

    It is divided by the mean squared distance, so it has no unit and is 1 when each row is a cluster.
    """
    membership = np.eye(labels.max() + 1)[labels]
    means = centres(vertices, labels)
    between = np.linalg.norm(means[:, None] - means[None], axis=2)
    return float((membership.T @ distances @ membership * between).sum() / (distances**2).sum())


def knee(gamma: Floats) -> int:
    """The number of clusters at which the curve stands furthest above its chord."""
    if len(gamma) <= 2:
        return len(gamma)
    above = gamma - np.linspace(gamma[0], gamma[-1], len(gamma))
    return int(np.argmax(above[1:])) + 2


def centres(vertices: Floats, labels: Ints) -> Floats:
    return np.array([vertices[labels == label].mean(axis=0) for label in range(labels.max() + 1)])


def nearest(vertices: Floats, means: Floats) -> Ints:
    """The cluster whose centre is closest to each row."""
    return np.argmin([((vertices - mean) ** 2).sum(axis=1) for mean in means], axis=0)


def _k_means(embedding: Floats, seed: int) -> Ints:
    from sklearn.cluster import KMeans

    lengths = np.linalg.norm(embedding, axis=1, keepdims=True)
    points = embedding / np.where(lengths > 0, lengths, 1)
    clusters = min(embedding.shape[1], len(np.unique(points.round(9), axis=0)))
    labels = KMeans(clusters, n_init=5, random_state=seed).fit_predict(points)
    _, first, inverse, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    return np.argsort(np.lexsort((first, -sizes)))[inverse].astype(np.int64)
