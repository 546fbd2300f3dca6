"""affinity="auto" and n_clusters="auto"."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_digits, load_wine, make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score as agreement
from support import data_path

from skcolsel import SpectralClusteringCPQR

pytestmark = pytest.mark.filterwarnings("error", "ignore:X has too few distinct points")


def cluster(X, k, **options):
    return SpectralClusteringCPQR(k, **{"affinity": "auto", "random_state": 0} | options).fit(X)


def planted(sizes, inside, between, rng):
    y = np.repeat(np.arange(len(sizes)), sizes)
    edges = np.triu(rng.random((len(y),) * 2) < np.where(y[:, None] == y, inside, between), 1)
    return scipy.sparse.csr_array(edges + edges.T, dtype=float), y


@pytest.mark.parametrize(
    ("load", "least", "is_rescaled"), [(load_digits, 0.75, False), (load_wine, 0.7, True)]
)
def test_shipped_tables(load, least, is_rescaled):
    X, y = load(return_X_y=True)
    model = cluster(X, len(set(y)))
    assert agreement(y, model.labels_) >= least
    assert model.affinity_params_["rescaled"] == is_rescaled
    assert_array_equal(model.predict(X), model.labels_)


@pytest.mark.parametrize("k", [3, "auto"])
@pytest.mark.parametrize("factor", [100, 1e-9, 1e-300, 1e300])
def test_far_blobs_in_any_unit(factor, k):
    X, y = make_blobs(200, centers=[[0, 0], [20, 0], [0, 20]], random_state=0)
    assert agreement(y, cluster(X * factor, k).labels_) == 1


@pytest.mark.parametrize("k", [2, "auto"])
def test_rings(k, rng):
    y, angles = np.arange(700) % 2, rng.uniform(0, 2 * np.pi, 700)
    X = np.c_[np.cos(angles), np.sin(angles)] * (1 + 1.5 * y[:, None])
    X += 0.05 * rng.standard_normal(X.shape)
    model = cluster(X[:600], k)
    assert agreement(y, np.r_[model.labels_, model.predict(X[600:])]) == 1
    assert model.n_clusters_ == 2
    assert_array_equal(model.labels_[model.representatives_], [0, 1])
    assert_allclose(np.linalg.norm(model.transform(X), axis=1), 1)
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(X), model.transform(X))


@pytest.mark.parametrize(("factor", "shift"), [(0.1, 0), (1, 1000.3), (-7e8, 3e9)])
@pytest.mark.parametrize("n_features", [3, 12])
def test_shifts_factors_and_row_order_change_no_label_among_ties(factor, shift, n_features, rng):
    X, order = rng.poisson(3, (500, n_features)).astype(float), rng.permutation(500)
    assert_array_equal(cluster(X[order] * factor + shift, 4).labels_, cluster(X, 4).labels_[order])


@pytest.mark.parametrize("assign_labels", ["cluster_qr", "kmeans", "discretize"])
@pytest.mark.parametrize("wrap", [np.float32, np.asfortranarray, scipy.sparse.csr_array])
def test_input_types_and_assignments(wrap, assign_labels):
    X, y = make_moons(500, noise=0.07, random_state=0)
    model = cluster(wrap(X[:400]), 2, assign_labels=assign_labels)
    assert agreement(y[:400], model.labels_) > 0.98
    assert_array_equal(model.predict(wrap(X[:400])), model.labels_)
    for unseen in (X[400:], scipy.sparse.csr_array(X[400:])):
        assert agreement(y[400:], model.predict(unseen)) > 0.95


def test_an_outlier_and_constant_columns_change_nothing():
    X, y = make_moons(400, noise=0.06, random_state=0)
    X = np.c_[np.r_[X, [[1e30, 0]]], np.full(401, 1e9)]
    assert agreement(y, cluster(X, 2).labels_[:400]) == 1


def test_many_overlapping_clusters_are_cut_about_as_well_as_by_their_true_centres():
    centres = 4.5 * np.indices((5, 4)).reshape(2, -1).T
    X, y = make_blobs(20_000, centers=centres, random_state=0)
    best = agreement(y, np.linalg.norm(X[:, None] - centres, axis=2).argmin(axis=1))
    model = cluster(X, "auto")
    assert model.n_clusters_ == 20
    assert agreement(y, model.labels_) > best - 0.03


def test_the_matrix_is_the_graph_that_was_cut():
    X, _ = make_moons(200, noise=0.15, random_state=0)
    model = cluster(X, 2)
    A = model.affinity_matrix_.toarray()
    assert_array_equal(A, A.T)
    assert (np.count_nonzero(A, axis=1) >= model.affinity_params_["n_neighbors"]).all()
    values = np.linalg.eigvalsh(A / np.sqrt(np.outer(A.sum(axis=0), A.sum(axis=0))))[::-1]
    assert_allclose(model.eigenvalues_, values[:10], atol=1e-10)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 40), st.integers(1, 3), st.integers(0, 6), st.integers(1, 9), st.integers(0))
def test_tiny_and_repetitive_input(n, n_features, k, n_levels, seed):
    X = np.random.default_rng(seed).integers(n_levels, size=(n, n_features))
    model, n_distinct = cluster(X, min(k, n) or "auto"), len(np.unique(X, axis=0))
    assert model.n_clusters_ == min(k or model.n_clusters_, n_distinct)
    assert_array_equal(model.labels_[model.representatives_], range(model.n_clusters_))
    assert_array_equal(model.predict(X), model.labels_)
    assert len(np.unique(np.c_[X, model.labels_], axis=0)) == n_distinct
    assert -1 <= model.score(X) <= 1 + 1e-12
    assert model.affinity_matrix_.shape == (n, n)


@pytest.mark.parametrize(
    "options",
    [{}, {"affinity": "nearest_neighbors"}, {"affinity": "rbf"}, {"affinity": "rbf", "rank": 150}],
    ids=str,
)
@pytest.mark.parametrize("k", [2, 7])
def test_the_number_of_blobs_is_found(k, options):
    X, y = make_blobs(60 * k, centers=7 * np.eye(k, 7), cluster_std=0.5, random_state=0)
    model = cluster(X, "auto", gamma=0.2, **options)
    assert (model.n_clusters_, agreement(y, model.labels_)) == (k, 1)
    assert model.transform(X).shape == (len(X), k)


def test_more_clusters_than_the_spectrum_is_searched_for():
    X, y = make_blobs(120 * 25, centers=50 * np.indices((12, 10)).reshape(2, -1).T, random_state=0)
    assert agreement(y, cluster(X, "auto").labels_) == 1


@pytest.mark.parametrize("sizes", [[80] * 2, [150, 80, 50], [40] * 12])
def test_the_number_of_communities_is_found(sizes, rng):
    A, y = planted(sizes, 0.35, 0.01, rng)
    model = cluster(A, "auto", affinity="precomputed")
    assert model.n_clusters_ == len(sizes)
    assert agreement(y, model.labels_) > 0.97


def test_isolated_nodes_are_not_counted(rng):
    A = np.pad(planted([60] * 3, 0.35, 0.01, rng)[0].toarray(), (0, 1))
    assert cluster(A, "auto", affinity="precomputed").n_clusters_ == 3


@pytest.mark.parametrize(
    ("name", "least"), [("football", 0.8), ("dolphins", 0.9), ("polblogs", 0.75)]
)
def test_real_graphs_without_k(name, least):
    A = scipy.sparse.load_npz(data_path("graphs", f"{name}.npz"))
    y = np.load(data_path("graphs", f"{name}.labels.npy"))
    assert agreement(y, cluster(A, "auto", affinity="precomputed").labels_) >= least


@pytest.mark.slow
def test_real_points():
    warnings.filterwarnings("ignore", "One cluster holds")
    scores = []
    for path in sorted(data_path("points", "a1.npz").parent.glob("*.npz")):
        X, y = (np.load(path)[name] for name in "Xy")
        counts = len(set(y) - {0}), "auto"
        scores.append([agreement(y[y > 0], cluster(X, k).labels_[y > 0]) for k in counts])
    # Genie reaches 0.706 given k, and HDBSCAN 0.584 without.
    assert (np.mean(scores, axis=0) >= [0.77, 0.75]).all()


def test_sparse_input_is_clustered_as_dense_or_left_sparse(rng, monkeypatch):
    X = rng.poisson(0.5, (300, 6)).astype(float)
    assert_array_equal(cluster(scipy.sparse.csr_array(X), 4).labels_, cluster(X, 4).labels_)

    monkeypatch.setattr("skcolsel._clustering.neighbors.views._DENSIFIED_ENTRIES", 0)
    X, y = make_blobs(300, centers=[[0, 0], [9, 0], [0, 9]], random_state=0)
    model = cluster(scipy.sparse.csr_array(np.r_[X[:200], [[1e12, 0]]]), 3)
    assert agreement(y, np.r_[model.labels_[:200], model.predict(X[200:])]) == 1
