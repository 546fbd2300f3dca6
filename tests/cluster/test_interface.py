"""What code written for SpectralClustering, or for a grid search, relies on."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from sklearn.cluster import SpectralClustering
from sklearn.datasets import load_iris, make_blobs, make_circles
from sklearn.metrics import adjusted_rand_score as agreement
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.model_selection import GridSearchCV

from skcolsel import SpectralClusteringCPQR
from skcolsel._clustering import assignment, scoring
from skcolsel._clustering.neighbors.search import Search

pytestmark = pytest.mark.filterwarnings("ignore:(Graph is not fully|The kernel is nearly)")


def cluster(X, k, **options):
    return SpectralClusteringCPQR(k, random_state=0, **options).fit(X)


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


@pytest.mark.parametrize("assign_labels", ["kmeans", "discretize"])
@pytest.mark.parametrize("options", [{}, {"rank": 100}, {"affinity": "nearest_neighbors"}], ids=str)
def test_assignments_agree_with_scikit_learn(assign_labels, options):
    X, _ = make_blobs([250, 100, 50], centers=[[0, 0], [4, 0], [0, 4]], random_state=0)
    model = cluster(X, 3, assign_labels=assign_labels, **options)
    affinity = options.get("affinity", "rbf")
    peer = SpectralClustering(3, assign_labels=assign_labels, affinity=affinity, random_state=0)
    assert agreement(peer.fit_predict(X), model.labels_) > 0.98
    assert_array_equal(model.labels_[model.representatives_], range(3))
    assert np.mean(model.predict(X + 1e-6) == model.labels_) > 0.98


def test_k_means_gets_its_starts(monkeypatch):
    starts, k_means = [], assignment.k_means

    def spy(*arguments, **options):
        starts.append(options["n_init"])
        return k_means(*arguments, **options)

    monkeypatch.setattr(assignment, "k_means", spy)
    for name in assignment.ASSIGNMENTS:
        cluster(load_iris().data, 3, assign_labels=name, n_init=3)
    assert starts == [3]


@pytest.mark.parametrize(
    ("affinity", "prepare"),
    [
        ("rbf", np.asarray),
        ("laplacian", np.asarray),
        ("nearest_neighbors", np.asarray),
        ("precomputed", rbf_kernel),
        ("precomputed_nearest_neighbors", euclidean_distances),
    ],
)
def test_affinity_matrix_is_scikit_learns(affinity, prepare):
    X = prepare(make_blobs(80, random_state=0)[0])
    expected = SpectralClustering(3, affinity=affinity).fit(X.copy()).affinity_matrix_
    model = cluster(X, 3, affinity=affinity)
    X[:] = 0
    assert_allclose(dense(model.affinity_matrix_), dense(expected))


def test_a_low_rank_kernel_has_no_matrix():
    model = cluster(make_blobs(80, random_state=0)[0], 3, rank=20)
    with pytest.raises(AttributeError, match="20 landmarks, and never formed"):
        _ = model.affinity_matrix_
    assert not hasattr(SpectralClusteringCPQR(), "affinity_matrix_")


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_gamma_scale_is_that_of_svc(wrap):
    X = 1000 * load_iris().data
    gamma = 1 / (4 * X.var())
    model, plain = (cluster(wrap(X), 3, gamma=value) for value in ("scale", gamma))
    assert model.affinity_params_["gamma"] == pytest.approx(gamma)
    assert_allclose(model.transform(wrap(X[:5] + 9)), plain.transform(wrap(X[:5] + 9)))


def test_a_refit_forgets_the_last_affinity():
    X, _ = make_blobs(80, random_state=0)
    model = cluster(X, 3, affinity="auto")
    for options in [
        {"affinity": "rbf", "assign_labels": "kmeans"},
        {"assign_labels": "cluster_qr"},
    ]:
        fresh = SpectralClusteringCPQR(**model.set_params(**options).get_params())
        assert_array_equal(model.fit(X).transform(X + 1), fresh.fit(X).transform(X + 1))


@pytest.mark.parametrize(
    "options",
    [{"n_clusters": "many"}, {"gamma": "auto"}, {"assign_labels": "qr"}, {"n_init": 0}],
    ids=str,
)
def test_bad_parameters_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        SpectralClusteringCPQR(**options).fit(load_iris().data)


@pytest.mark.parametrize("shuffle", [True, False])
def test_a_search_without_labels_separates_the_blobs(shuffle):
    centres = [[0, 0], [7, 0], [0, 7]]
    X, y = make_blobs(300, centers=centres, shuffle=shuffle, random_state=0)
    grid = {"gamma": [1e5, 300, 1e-12, 0.5]}
    search = GridSearchCV(SpectralClusteringCPQR(3, random_state=0), grid, error_score="raise").fit(
        X
    )
    assert agreement(y, search.best_estimator_.labels_) > 0.98


def test_score_ranks_affinities_on_rings():
    X, y = make_circles(400, noise=0.04, factor=0.4, random_state=0)
    models = [cluster(X, 2, gamma=1), cluster(X, 2, gamma=80), cluster(X, 2, affinity="auto")]
    assert [round(agreement(y, model.labels_), 1) for model in models] == [0, 1, 1]
    wide, narrow, automatic = (model.score(X) for model in models)
    assert wide < narrow == automatic == pytest.approx(1)


def test_score_on_a_precomputed_graph():
    A = np.kron([[3.0, 1], [1, 3]], np.ones((10, 10)))
    assert cluster(A, 2, affinity="precomputed").score(A[5:15]) == pytest.approx(2 * 3 / 4 - 1)


def test_chance_and_giant_clusters_score_nothing(rng):
    X, y = make_blobs([996, 4], centers=[[0, 0], [50, 0]], random_state=0)
    graph, rows = scoring.neighbor_graph(X, 2, Search())
    for labels in (rng.integers(2, size=1000), y, np.arange(1000) < 1, np.zeros(1000)):
        labels = labels.astype(int)[rows]
        assert abs(scoring.cohesion(graph, labels, labels, 2)) <= 0.1


def test_score_does_not_reward_predicting_one_cluster():
    X, _ = make_blobs(300, centers=[[0, 0], [7, 0], [0, 7]], random_state=0)
    model = cluster(X[:200], 3)
    good = model.score(X[200:])
    model._extension[:, 1:] = 0
    assert set(model.predict(X[200:])) == {0}
    assert model.score(X[200:]) < 0.7 * good


def test_score_accepts_clusters_of_unequal_size():
    X, y = make_blobs([500, 20, 20], centers=[[0, 0], [10, 0], [0, 10]], random_state=0)
    search = GridSearchCV(SpectralClusteringCPQR(3, random_state=0), {"gamma": [10, 1]}).fit(X)
    assert agreement(y, search.best_estimator_.labels_) == 1


@pytest.mark.parametrize("gamma", ["scale", 1e-4])
def test_a_wide_kernel_predicts_what_it_has_fitted(gamma):
    X, _ = make_blobs(300, centers=8, center_box=(-20, 20), random_state=0)
    model = cluster(X, 8 if gamma == "scale" else 3, gamma=gamma)
    assert np.mean(model.predict(X + 1e-9) == model.labels_) > 0.97


def test_gamma_scale_at_extreme_scales():
    X = load_iris().data
    model = cluster(scipy.sparse.csr_array(X + 1e6), 3, gamma="scale")
    assert model.affinity_params_["gamma"] == pytest.approx(1 / (4 * X.var()))
    with pytest.raises(ValueError, match="out of range for gamma='scale'"):
        cluster(X * 1e-160, 3, gamma="scale")


@pytest.mark.parametrize(
    "affinity",
    ["auto", "rbf", "poly", "nearest_neighbors", "precomputed", "precomputed_nearest_neighbors"],
)
@pytest.mark.parametrize(
    "changes",
    [
        {"affinity": "auto", "metric": "cosine"},
        {"affinity": "precomputed"},
        {"affinity": "laplacian"},
        {"gamma": 50, "degree": 1, "n_neighbors": 2, "n_clusters": 5, "random_state": 1},
    ],
    ids=str,
)
def test_set_params_changes_nothing_that_is_fitted(affinity, changes):
    X = load_iris().data
    prepare = {"precomputed": rbf_kernel, "precomputed_nearest_neighbors": euclidean_distances}
    new = prepare.get(affinity, lambda rows, _: rows)(X[::3] + 0.05, X)
    model = cluster(prepare.get(affinity, np.asarray)(X), 3, affinity=affinity)
    before = model.transform(new), model.score(new), dense(model.affinity_matrix_)
    model.set_params(**changes)
    assert_equal((model.transform(new), model.score(new), dense(model.affinity_matrix_)), before)


def test_a_failed_fit_leaves_the_last_one():
    X = load_iris().data
    model = cluster(X, 3)
    with pytest.raises(ValueError, match="gamma"):
        model.set_params(gamma=-1).fit(X[:, :2])
    assert_array_equal(model.predict(X), model.labels_)
