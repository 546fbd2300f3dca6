"""n_clusters="auto" on data whose count a person would agree on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_digits, make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score as agreement

from skcolsel import SpectralClusteringCPQR

pytestmark = pytest.mark.filterwarnings("error")
AFFINITIES = [{}, {"affinity": "nearest_neighbors"}, {"affinity": "rbf", "gamma": 0.3}]


def cluster(X, k="auto", **options):
    return SpectralClusteringCPQR(k, **{"affinity": "auto", "random_state": 0} | options).fit(X)


def blobs(rng, size=200):
    y = np.repeat(range(3), size)
    return np.array([[0, 0], [10, 0], [5, 8.66]])[y] + rng.standard_normal((len(y), 2)), y


@pytest.mark.parametrize("k", ["auto", 3])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("kind", ["rating", "flag", "large flag", "dummies", "two ratings"])
def test_discrete_columns_do_not_multiply_the_count(kind, standardize, k, rng):
    X, y = blobs(rng)
    added = {
        "rating": rng.integers(1, 6, 600),
        "flag": rng.integers(2, size=600),
        "large flag": 100 * rng.integers(2, size=600),
        "dummies": np.eye(4)[rng.integers(4, size=600)],
        "two ratings": rng.integers(1, 6, (600, 2)),
    }[kind]
    X = np.c_[X, added]
    X = X / X.std(axis=0) if standardize else X
    model = cluster(X[::2], k)
    assert agreement(y, model.predict(X)) == 1
    assert model.affinity_params_["shrunk_columns"] == list(range(2, X.shape[1]))


@pytest.mark.parametrize("k", ["auto", 2])
def test_a_flag_is_the_clustering_if_nothing_else_is(k, rng):
    y = rng.integers(2, size=400)
    model = cluster(np.c_[rng.standard_normal((400, 2)), 20 * y], k)
    assert agreement(y, model.labels_) == 1
    assert "shrunk_columns" not in model.affinity_params_


@pytest.mark.parametrize("k", ["auto", 3])
@pytest.mark.parametrize(("n_points", "times"), [(60, 10), (60, 30), (200, 3)])
@pytest.mark.parametrize("keeps_the_rest", [False, True])
def test_near_repeats_do_not_multiply_the_count(n_points, times, keeps_the_rest, k, rng):
    X, y = blobs(rng)
    rows = np.r_[np.repeat(rng.permutation(600)[:n_points], times), : 600 * keeps_the_rest]
    X = X[rows] + 1e-3 * rng.standard_normal((len(rows), 2))
    model = cluster(X, k)
    assert agreement(y[rows], model.labels_) == 1
    assert model.affinity_params_["near_repeats"] >= n_points * (times - 1)
    assert_array_equal(model.predict(X), model.labels_)


def test_near_repeats_act_as_exact_ones(rng):
    X = np.repeat(blobs(rng, 20)[0], 10, axis=0)
    exact, near = cluster(X), cluster(X + 1e-7 * rng.standard_normal(X.shape))
    assert_array_equal(near.labels_, exact.labels_)
    assert_allclose(near.affinity_matrix_.toarray(), exact.affinity_matrix_.toarray(), atol=1e-4)


@pytest.mark.parametrize("shape", [(3, 1), (6, 5)])
def test_tight_small_clusters_are_not_taken_for_repeats(shape):
    centres = np.indices(shape).reshape(2, -1).T
    X, y = make_blobs(12 * len(centres), centers=centres, cluster_std=1e-3, random_state=0)
    assert agreement(y, cluster(X).labels_) == agreement(y, cluster(X, y.max() + 1).labels_) == 1


def test_shifts_factors_and_row_order_change_no_tidied_label(rng):
    X = np.repeat(blobs(rng, 60)[0], 5, axis=0) + 1e-4 * rng.standard_normal((900, 2))
    X, order = np.c_[X, np.repeat(rng.integers(3, size=180), 5)], rng.permutation(900)
    model = cluster(X)
    assert {"shrunk_columns", "near_repeats"} < model.affinity_params_.keys()
    assert_array_equal(cluster(X[order] * 0.3 + 7).labels_, model.labels_[order])


@pytest.mark.parametrize("options", AFFINITIES, ids=str)
@pytest.mark.parametrize("kind", ["blob", "box", "rod", "five dimensions"])
def test_one_shape_is_one_cluster_if_that_is_allowed(kind, options, rng):
    X = {
        "blob": rng.standard_normal((200, 2)),
        "box": 5 * rng.random((500, 2)),
        "rod": rng.random((500, 2)) * [20, 2],
        "five dimensions": rng.standard_normal((400, 5)),
    }[kind]
    model = cluster(X, min_clusters=1, **options)
    assert (model.n_clusters_, model.transform(X).shape) == (1, (len(X), 1))
    assert not model.labels_.any()
    assert not model.predict(X + 0.01).any()
    assert cluster(X, **options).n_clusters_ > 1


@pytest.mark.parametrize("options", AFFINITIES, ids=str)
def test_bounds_are_kept(options, rng):
    X, y = blobs(rng, 100)
    assert agreement(y, cluster(X, min_clusters=1, max_clusters=9, **options).labels_) == 1
    assert cluster(X, min_clusters=1, max_clusters=1, **options).n_clusters_ == 1
    assert 5 <= cluster(X, min_clusters=5, max_clusters=7, **options).n_clusters_ <= 7
    two = cluster(X, max_clusters=2, **options).labels_
    assert (two.max(), len(np.unique(np.c_[y, two], axis=0))) == (1, 3)
    assert cluster(X, 3, min_clusters=5, **options).n_clusters_ == 3


def test_max_clusters_widens_the_search():
    centres = 6 * np.indices((12, 10)).reshape(2, -1).T
    X, y = make_blobs(120 * 60, centers=centres, random_state=0)
    model = cluster(X, max_clusters=150)
    assert model.n_clusters_ == 120
    assert agreement(y, model.labels_) > 0.95


@pytest.mark.parametrize("options", AFFINITIES[:2], ids=str)
def test_too_few_distinct_points_for_min_clusters(options):
    X = np.repeat(np.eye(4), 10, axis=0)
    with pytest.warns(ConvergenceWarning, match="min_clusters=6: only 4"):
        cluster(X, min_clusters=6, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"min_clusters": 0},
        {"min_clusters": 11},
        {"max_clusters": 1},
        {"max_clusters": 3, "min_clusters": 4},
        {"metric": "manhattan"},
        {"neighbor_search": "fast"},
    ],
    ids=str,
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        cluster(np.eye(10), **options)


@pytest.mark.parametrize("n_blobs", [2, 3])
@pytest.mark.parametrize("n_on_the_ring", [800, 2500])
def test_touching_blobs_beside_a_long_ring(n_blobs, n_on_the_ring, rng):
    angles = rng.uniform(0, 2 * np.pi, n_on_the_ring)
    ring = 25 * np.c_[np.cos(angles), np.sin(angles)] + rng.normal(0, 0.4, (n_on_the_ring, 2))
    X, y = make_blobs(200 * n_blobs, centers=[[0, 0], [5, 0], [2.5, 4.3]][:n_blobs], random_state=0)
    for k in "auto", n_blobs + 1:
        labels = cluster(np.r_[X, ring], k).labels_
        assert agreement(y, labels[: len(y)]) > 0.85
        assert (labels.max(), len(set(labels[len(y) :]))) == (n_blobs, 1)


@pytest.mark.parametrize("min_clusters", [1, 2])
def test_digits_without_k(min_clusters):
    X, y = load_digits(return_X_y=True)
    model = cluster(X, min_clusters=min_clusters)
    assert 9 <= model.n_clusters_ <= 13
    assert agreement(y, model.labels_) > 0.75
