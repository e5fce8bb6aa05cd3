import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from btm_spark.core.clustering import centres, cluster, hubert_gamma, nearest, similarity


def planted(clusters, each=25, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.repeat(np.arange(clusters), each)
    return 3 * np.eye(24)[truth] + rng.normal(0, 0.1, (len(truth), 24)), truth


@pytest.mark.parametrize("clusters", [2, 3, 5])
def test_the_knee_finds_the_planted_clusters(clusters):
    vertices, truth = planted(clusters)
    found = cluster(vertices)
    assert found.labels.tolist() == truth.tolist()
    assert nearest(vertices, centres(vertices, found.labels)).tolist() == truth.tolist()


def test_a_set_number_wins_and_the_unit_does_not_matter():
    vertices, _ = planted(4)
    assert cluster(vertices, 2).labels.max() == 1
    np.testing.assert_allclose(cluster(1000 * vertices).gamma[:4], cluster(vertices).gamma[:4])


@pytest.mark.parametrize(
    ("vertices", "expected"),
    [(np.ones((1, 4)), 1), (np.ones((9, 4)), 1), (np.eye(2), 2), (np.repeat(np.eye(2), 9, 0), 2)],
)
def test_never_more_clusters_than_distinct_rows(vertices, expected):
    assert len(set(cluster(vertices, 4).labels)) == expected


def test_the_scale_is_the_distance_to_the_seventh_neighbour():
    weights = similarity(squareform(pdist(np.arange(10.0)[:, None])))
    assert weights[0, 5] == pytest.approx(np.exp(-25 / (7 * 4)))


def test_gamma_runs_from_no_clusters_to_all():
    vertices, _ = planted(2, each=4)
    distances = squareform(pdist(vertices))
    assert hubert_gamma(vertices, distances, np.zeros(8, int)) == 0
    assert hubert_gamma(vertices, distances, np.arange(8)) == pytest.approx(1)
