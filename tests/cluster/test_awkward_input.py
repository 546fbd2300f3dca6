"""Repeated points, surplus components and degenerate kernels."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.datasets import load_digits, load_wine, make_blobs, make_moons
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score as agreement

from skcolsel import SpectralClusteringCPQR
from skcolsel._clustering.neighbors import components

pytestmark = pytest.mark.filterwarnings("error")
AFFINITIES = ["auto", "nearest_neighbors", "rbf"]


def cluster(X, k, **options):
    return SpectralClusteringCPQR(k, random_state=0, **options).fit(X)


@pytest.mark.parametrize("affinity", AFFINITIES)
@pytest.mark.parametrize("n_distinct", [1, 2])
@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_fewer_distinct_points_than_clusters(n_distinct, affinity, wrap):
    y = np.arange(12) % n_distinct
    X = wrap(np.c_[y, np.ones(12)])
    with pytest.warns(ConvergenceWarning, match="too few distinct points"):
        model = cluster(X, n_distinct + 1, affinity=affinity)
    assert (model.n_clusters_, agreement(y, model.labels_)) == (n_distinct, 1)
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize("affinity", AFFINITIES[:2])
@pytest.mark.parametrize("times", [2, 30])
def test_repeated_rows_change_nothing(affinity, times):
    X, _ = make_moons(200, noise=0.1, random_state=0)
    plain, model = (cluster(np.repeat(X, t, axis=0), 2, affinity=affinity) for t in (1, times))
    assert_array_equal(model.labels_, np.repeat(plain.labels_, times))
    assert_array_equal(model.representatives_, plain.representatives_ * times)
    assert_allclose(model.transform(X + 0.01), plain.transform(X + 0.01))
    assert_allclose(
        model.affinity_matrix_[::times, ::times].toarray(), plain.affinity_matrix_.toarray()
    )


@pytest.mark.parametrize("affinity", AFFINITIES[:2])
def test_a_merged_point_weighs_as_its_copies_do(affinity, rng):
    X = np.repeat(rng.standard_normal((60, 2)), rng.integers(1, 5, 60), axis=0)
    model = cluster(X, 3, affinity=affinity)
    A = model.affinity_matrix_.toarray() * (X[:, None] != X).any(axis=2)
    values = np.linalg.eigvalsh(A / np.sqrt(np.outer(A.sum(axis=0), A.sum(axis=0))))[::-1]
    assert_allclose(model.eigenvalues_[:3], values[:3])


@pytest.mark.parametrize("affinity", AFFINITIES)
@pytest.mark.parametrize("size", [8, 15, 40])
@pytest.mark.parametrize("seed", range(3))
def test_surplus_components_are_joined_by_distance(affinity, size, seed):
    centres = [[0, 0], [30, 0], [0, 30], [900, 900], [930, 900]]
    X, y = make_blobs(5 * size, centers=centres, cluster_std=0.1, random_state=seed)
    model = cluster(X, 2, affinity=affinity)
    assert agreement(y > 2, model.labels_) == 1
    assert_array_equal(model.predict(X + 0.01), model.labels_)


def test_strays_follow_their_nearest_cluster():
    X, y = make_blobs(200, centers=[[0, 0], [40, 0]], random_state=0)
    labels = cluster(np.r_[X, [[-900, 0], [900, 0]]], 2).labels_
    assert agreement(np.r_[y, 0, 1], labels) == 1


@pytest.mark.parametrize("k", [2, 9])
def test_joining_is_single_linkage(k, rng):
    X = rng.standard_normal((150, 2))
    expected = fcluster(linkage(X, "single"), k, "maxclust")
    assert agreement(expected, components.joined(np.arange(150), X, k)) == 1


@pytest.mark.parametrize("k", [3, 50])
def test_very_many_components_are_joined_in_rounds(k, monkeypatch):
    monkeypatch.setattr(components, "_SAMPLES", 20)
    X, y = make_blobs(400, centers=100 * np.eye(k), random_state=0)
    assert agreement(y, components.joined(np.arange(400), X, k)) == 1


def test_surplus_components_of_a_given_graph_warn():
    with pytest.warns(UserWarning, match="6 connected components, more than n_clusters=3"):
        cluster(np.kron(np.eye(6), np.ones((5, 5))), 3, affinity="precomputed")


@pytest.mark.parametrize("load", [load_digits, load_wine])
def test_the_default_kernel_warns_where_it_is_the_identity(load):
    with pytest.warns(UserWarning, match='nearly the identity.*affinity="auto"'):
        cluster(load().data[:500], 3)


@pytest.mark.parametrize("options", [{}, {"rank": 20}, {"affinity": "laplacian"}], ids=str)
def test_a_constant_kernel_warns(options):
    X, _ = make_blobs(100, random_state=0)
    with pytest.warns(UserWarning, match='nearly constant.*affinity="auto"'):
        cluster(X * 1e-4, 3, **options)


@pytest.mark.parametrize("n", range(12, 20))
def test_repeated_eigenvalues(n):
    y = np.arange(20 * n) % n
    assert agreement(y, cluster(np.eye(n)[y], "auto", affinity="auto").labels_) == 1
    assert len(set(cluster(np.eye(n) + 1, 10, affinity="precomputed").labels_)) == 10


@pytest.mark.parametrize(
    "options", [{"affinity": "nearest_neighbors", "n_neighbors": 5}, {}], ids=str
)
def test_many_equal_components(options, rng):
    X, y = make_blobs([150, 147, 3], centers=[[0, 0], [100, 0], [0, 100]], random_state=0)
    X = np.repeat(X, 5, axis=0) + rng.normal(0, 1e-4, (1500, 2))
    assert agreement(np.repeat(y, 5), cluster(X, 3, **options).labels_) == 1


@pytest.mark.parametrize("k", [3, "auto"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("columns", [[0, 0, 0], [0, 1, 0]], ids=str)
@pytest.mark.parametrize(
    "options", [{"affinity": "auto"}, {"affinity": "nearest_neighbors"}, {"gamma": 0.3}], ids=str
)
def test_three_huge_cells(options, columns, dtype, k):
    X, y = make_blobs(600, centers=[[0, 0], [10, 0], [0, 10]], random_state=0)
    X[[0, 1, 2], columns] = 1e20
    assert agreement(y[3:], cluster(X.astype(dtype), k, **options).labels_[3:]) == 1


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize(("n", "rank"), [(300, 50), (4100, "auto")])
def test_huge_single_precision_overflows_nothing(n, rank, wrap):
    X, y = make_blobs(n, centers=[[0, 0], [10, 0], [0, 10]], random_state=0)
    X = wrap(np.float32(1e19 * X))
    assert agreement(y, cluster(X, 3, rank=rank, gamma="scale").labels_) > 0.99
    with pytest.warns(UserWarning, match="too narrow|nearly the identity"):
        assert np.isfinite(cluster(X, 3, rank=rank).transform(X)).all()


def test_a_kernel_that_splits_identical_rows(rng):
    X = rng.standard_normal((40, 3))
    X[:20] = 10 * X[0]
    assert (np.diff(cluster(X, "auto", gamma="scale").levels_.max(axis=1)) > 0).all()
    with pytest.warns(ConvergenceWarning, match="Only 5 of the 10 clusters have samples"):
        cluster(X, 10, gamma="scale")
