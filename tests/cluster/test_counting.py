"""n_clusters="auto" on data whose count a person would agree on."""

import warnings
from contextlib import nullcontext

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
    # With a given count, the columns as they are may be just as clear.
    if k == "auto":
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
@pytest.mark.parametrize("n_on_the_ring", [800, 2500, 12_000])
def test_touching_blobs_beside_a_long_ring(n_blobs, n_on_the_ring, rng):
    angles = rng.uniform(0, 2 * np.pi, n_on_the_ring)
    ring = 25 * np.c_[np.cos(angles), np.sin(angles)] + rng.normal(0, 0.4, (n_on_the_ring, 2))
    X, y = make_blobs(200 * n_blobs, centers=[[0, 0], [5, 0], [2.5, 4.3]][:n_blobs], random_state=0)
    for k in "auto", n_blobs + 1:
        is_giant = n_on_the_ring > 9 * len(X)
        with pytest.warns(UserWarning, match="One cluster holds") if is_giant else nullcontext():
            labels = cluster(np.r_[X, ring], k).labels_
        assert agreement(y, labels[: len(y)]) > 0.85
        assert (labels.max(), len(set(labels[len(y) :]))) == (n_blobs, 1)


@pytest.mark.parametrize("min_clusters", [1, 2])
def test_digits_without_k(min_clusters):
    X, y = load_digits(return_X_y=True)
    model = cluster(X, min_clusters=min_clusters)
    assert 9 <= model.n_clusters_ <= 13
    assert agreement(y, model.labels_) > 0.75


@pytest.mark.parametrize(
    ("size", "d", "k", "spread"), [(30, 20, 30, 0.3), (5, 10, 10, 1), (5, 10, 40, 0.3)]
)
@pytest.mark.parametrize("min_clusters", [1, 2])
def test_many_small_clusters_in_many_dimensions(size, d, k, spread, min_clusters):
    X, y = make_blobs(size * k, d, centers=k, cluster_std=spread, random_state=0)
    assert agreement(y, cluster(X, min_clusters=min_clusters).labels_) == 1


def test_one_blob_with_near_repeats_or_a_rating_is_one_cluster(rng):
    X = np.repeat(rng.standard_normal((60, 2)), 10, axis=0) + rng.normal(0, 1e-3, (600, 2))
    assert cluster(X, min_clusters=1).n_clusters_ == 1
    X = np.c_[rng.standard_normal((600, 2)), rng.integers(1, 6, 600)]
    with pytest.warns(UserWarning, match=r"columns \[2\].*min_clusters=2"):
        assert cluster(X, min_clusters=1).n_clusters_ == 1


@pytest.mark.parametrize("k", ["auto", 3])
def test_a_rounded_measurement_keeps_its_say(k):
    """Its layers now and then add a cluster. Ignoring the column would score 0.57."""
    scores = []
    for seed in range(6):
        X, y = make_blobs(300, centers=[[0, 0], [10, 0], [0, 10]], random_state=seed)
        scores.append(agreement(y, cluster(np.c_[X[:, 0].round(), X[:, 1]], k).labels_))
    assert min(scores) > 0.9
    assert np.median(scores) == 1


def test_a_given_count_may_ask_for_the_layers(rng):
    (X, y), flag = blobs(rng), rng.integers(2, size=600)
    assert agreement(2 * y + flag, cluster(np.c_[X, 100 * flag], 6).labels_) == 1


@pytest.mark.parametrize("spread", [0, 0.005])
def test_one_tight_cluster_beside_loose_ones(spread):
    centres, spreads = [[0, 0], [10, 0], [0, 10]], [1, 1, spread]
    X, y = make_blobs([150, 150, 40], centers=centres, cluster_std=spreads, random_state=1)
    assert agreement(y, cluster(X).labels_) == 1
    assert cluster(X, max_clusters=2).n_clusters_ == 2


@pytest.mark.parametrize("k", [3, 8])
def test_a_few_much_repeated_points_are_the_clusters(k, rng):
    y = np.arange(400) % k
    assert agreement(y, cluster(np.eye(k)[y]).labels_) == 1
    X = rng.standard_normal((k, 5))[y] * rng.lognormal(size=(400, 1))
    assert agreement(y, cluster(X, metric="cosine").labels_) == 1


@pytest.mark.parametrize("assign_labels", ["kmeans", "discretize"])
def test_no_cluster_is_left_empty(assign_labels, rng):
    X = np.r_[rng.standard_normal(29), -3e15][:, None]
    with warnings.catch_warnings(action="ignore"):
        model = cluster(X, 15, assign_labels=assign_labels)
    assert_array_equal(model.labels_[model.representatives_], range(15))


def test_a_denser_cluster_is_no_bunch_of_repeats():
    centres, spreads = np.r_[np.zeros((1, 3)), 3 * np.eye(3), -3 * np.eye(3)], [0.05] + [0.3] * 6
    X, y = make_blobs(210, centers=centres, cluster_std=spreads, random_state=0)
    assert agreement(y, cluster(X).labels_) == 1


@pytest.mark.parametrize("options", [{"k": 30}, {"k": 99}, {"min_clusters": 30}], ids=str)
def test_near_repeats_stay_apart_if_the_count_needs_them(options, rng):
    X = np.repeat(rng.standard_normal((25, 3)), 4, axis=0) + rng.normal(0, 1e-5, (100, 3))
    assert cluster(X, **options).n_clusters_ >= max(options.values())
