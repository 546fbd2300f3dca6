"""The approximate neighbour search, and the cosine metric."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score as agreement
from sklearn.neighbors import NearestNeighbors
from support import peak_bytes
from threadpoolctl import threadpool_limits

from skcolsel import SpectralClusteringCPQR
from skcolsel._clustering.neighbors import search as neighbors
from skcolsel._clustering.neighbors.blocked_search import BlockedSearch
from skcolsel._indices import arange
from skcolsel._kernels.clustering.nearest import NeighborLists

pytestmark = pytest.mark.filterwarnings("error")
AFFINITIES = ["auto", "nearest_neighbors"]


def cluster(X, k, **options):
    return SpectralClusteringCPQR(k, **{"affinity": "auto", "random_state": 0} | options).fit(X)


def topics(rng, n, d=48, k=5, dtype=np.float32):
    y = rng.integers(k, size=n)
    X = (7 * np.eye(k, 12)[y] + rng.standard_normal((n, 12))) @ rng.standard_normal((12, d))
    return (X + rng.standard_normal(X.shape)).astype(dtype), y


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("are_new", [False, True])
def test_the_reported_recall_is_that_of_all_points(dtype, are_new, rng):
    X = topics(rng, 4000, dtype=dtype)[0]
    references = X[:3000]
    points = X[3000:] if are_new else references
    found = BlockedSearch(references, points).approximate(15)
    truth = NearestNeighbors(n_neighbors=15).fit(references).kneighbors(points)[1]
    recall = (truth[:, :, None] == found.indices[:, None]).any(axis=2).mean()
    assert 0.9 < recall < 1
    assert found.recall == pytest.approx(recall, abs=0.025)
    distances = np.linalg.norm(points[:, None] - references[found.indices], axis=2)
    assert_allclose(found.distances, distances, rtol=1e-5)
    assert (np.diff(found.distances) >= 0).all()
    assert np.diff(np.sort(found.indices)).all()


@pytest.mark.parametrize("d", [10, 200])
def test_the_search_widens_on_hard_data(d, rng):
    X = rng.standard_normal((3000, d))
    found = BlockedSearch(X, X).approximate(11)
    truth = NearestNeighbors(n_neighbors=11).fit(X).kneighbors(X)[1]
    assert (truth[:, :, None] == found.indices[:, None]).any(axis=2).mean() > 0.9


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.integers(1, 600), st.integers(1, 40), st.integers(1, 300), st.integers(1, 4), st.integers(0)
)
def test_lists_are_full_and_true_among_ties(n, d, count, n_levels, seed):
    X, count = (
        np.random.default_rng(seed).integers(n_levels, size=(n, d)).astype("f"),
        min(count, n),
    )
    distances = cdist(X, X)
    exact, found = BlockedSearch(X, X).exact(count), BlockedSearch(X, X).approximate(count)
    assert_array_equal(exact.indices, np.argsort(distances, kind="stable")[:, :count])
    assert_allclose(found.distances, np.take_along_axis(distances, found.indices, 1))
    assert np.diff(np.sort(found.indices)).all()
    assert not found.distances[:, 0].any()


@pytest.mark.parametrize("factor", [1e-42, 1e-25, 5e37])
def test_single_precision_at_the_ends_of_its_range(factor, rng):
    X = (rng.integers(-5, 6, (300, 20)) * 2.0 ** np.frexp(factor)[1] / 2).astype(np.float32)
    expected = np.argsort(cdist(X, X), kind="stable")[:, :5]
    assert_array_equal(BlockedSearch(X, X).exact(5).indices, expected)


def test_threads_change_no_neighbour(rng):
    X = np.rint(topics(rng, 6000)[0] / 4)
    with threadpool_limits(1):
        alone = BlockedSearch(X, X).approximate(21)
    for expected, found in zip(alone, BlockedSearch(X, X).approximate(21), strict=True):
        assert_array_equal(found, expected)


def test_the_kernel_refuses_what_it_would_misread():
    X, rows, origin = np.zeros((4, 3)), arange(4), np.zeros(3)
    with pytest.raises(ValueError, match="one real type"):
        NeighborLists(X, X.astype("f"), 2, origin, 1)
    with pytest.raises(ValueError, match="contiguous"):
        NeighborLists(np.asfortranarray(X), X, 2, origin, 1)
    lists = NeighborLists(X, X.copy(), 2, origin, 1)
    for points, stop, both_ways in (rows + 1, 4, False), (rows, 5, False), (rows, 4, True):
        with pytest.raises(ValueError, match="A kernel needs"):
            lists.compare(points, rows, np.array([[0, stop, 0, 4]], np.intp), both_ways, 1)


@pytest.mark.parametrize("affinity", AFFINITIES)
def test_approximate_fit_and_predict(affinity, rng):
    X, y = topics(rng, 4000)
    model = cluster(X[:3000], "auto", affinity=affinity, neighbor_search="approximate")
    assert 0.9 < model.affinity_params_["recall"] < 1
    assert agreement(y, np.r_[model.labels_, model.predict(X[3000:])]) > 0.99
    assert_array_equal(model.predict(X[:3000]), model.labels_)
    assert model.transform(X[:1]).dtype == np.float32
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform(X), model.transform(X))


def test_row_order_changes_no_approximate_label(rng):
    X, order = topics(rng, 2000)[0], rng.permutation(2000)
    one, other = (cluster(rows, 9, neighbor_search="approximate") for rows in (X, X[order]))
    assert_array_equal(other.labels_, one.labels_[order])


def test_auto_approximates_only_the_automatic_graph_of_large_data(rng, monkeypatch):
    X = topics(rng, 1500)[0]
    assert "recall" not in cluster(X, 5).affinity_params_
    for name in "_FEWEST_REFERENCES", "_FEWEST_ENTRIES", "_FEWEST_POINTS":
        monkeypatch.setattr(neighbors, name, 1000)
    assert "recall" in cluster(X, 5).affinity_params_
    assert "recall" not in cluster(X, 5, neighbor_search="exact").affinity_params_
    assert "recall" not in cluster(X, 5, affinity="nearest_neighbors").affinity_params_


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_single_precision_embeddings_take_little_memory(metric, rng):
    X, y = topics(rng, 12_000, 384)
    model = SpectralClusteringCPQR(5, affinity="auto", metric=metric)
    assert peak_bytes(lambda: model.fit(X)) < 2 * X.nbytes
    assert "recall" in model.affinity_params_
    assert agreement(y, model.labels_) > 0.99


@pytest.mark.parametrize("affinity", AFFINITIES)
@pytest.mark.parametrize("wrap", [np.asarray, np.float32, scipy.sparse.csr_array])
def test_cosine_finds_directions(affinity, wrap, rng):
    y = np.arange(600) % 3
    X = (np.eye(3, 20)[y] + rng.normal(0, 0.08, (600, 20))) * rng.lognormal(0, 2, (600, 1))
    given = wrap(X[:500])
    model = cluster(given, "auto", affinity=affinity, metric="cosine")
    assert agreement(y, np.r_[model.labels_, model.predict(wrap(X[500:]))]) == 1
    assert_array_equal(model.predict(1e200 * X[:500]), model.labels_)
    assert model.score(given) > 0.99
    assert abs(given - wrap(X[:500])).max() == 0


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_cosine_neighbours_are_scikit_learns(wrap, rng):
    X = rng.standard_normal((200, 6))
    graph = NearestNeighbors(n_neighbors=10, metric="cosine").fit(X).kneighbors_graph(X).toarray()
    model = cluster(wrap(X), 2, affinity="nearest_neighbors", metric="cosine")
    assert_array_equal(model.affinity_matrix_.toarray(), (graph + graph.T) / 2)


def test_tf_idf_stays_sparse_and_empty_documents_are_named(rng):
    y, lengths = np.arange(600) % 4, rng.integers(30, 300, 600)
    rows = np.repeat(np.arange(600), lengths)
    is_topical = rng.random(len(rows)) < 0.4
    words = np.where(is_topical, 100 * y[rows] + rng.integers(100, size=len(rows)), 0)
    words[~is_topical] = rng.integers(400, 100_000, np.count_nonzero(~is_topical))
    counts = scipy.sparse.csr_array((np.ones(len(rows)), (rows, words)), (603, 100_000))
    X = TfidfTransformer(norm=None).fit_transform(counts)
    model = SpectralClusteringCPQR("auto", affinity="auto", metric="cosine")
    with pytest.warns(UserWarning, match="3 rows of X are all zero"):
        assert peak_bytes(lambda: model.fit(X)) < 8 * np.prod(X.shape) / 10
    assert agreement(y, model.labels_[:600]) == 1


def test_options_that_cannot_apply_are_named(rng):
    X = rng.standard_normal((50, 3))
    with pytest.warns(UserWarning, match="metric='cosine' has no effect"):
        cluster(X, 2, affinity="rbf", metric="cosine")
    with pytest.warns(UserWarning, match="neighbor_search='approximate' needs dense X"):
        cluster(scipy.sparse.csr_array(X), 2, neighbor_search="approximate")


@pytest.mark.parametrize("affinity", AFFINITIES)
@pytest.mark.parametrize(("metric", "d"), [("euclidean", 6), ("euclidean", 10), ("cosine", 20)])
def test_dense_and_sparse_points_are_predicted_alike(affinity, metric, d, rng):
    X = rng.standard_normal((150, d)) * (rng.random((150, d)) < 0.4)
    X = X[X.any(axis=1)]
    forms = X, scipy.sparse.csr_array(X)
    for fitted in forms:
        model = cluster(fitted, 4, affinity=affinity, metric=metric)
        for points in forms:
            assert_array_equal(model.predict(points), model.labels_)


@pytest.mark.parametrize("affinity", AFFINITIES)
def test_random_state_seeds_the_approximate_search(affinity, rng):
    X, options = topics(rng, 1500)[0], {"affinity": affinity, "neighbor_search": "approximate"}
    first, again, other, *unseeded = (
        cluster(X, 5, random_state=seed, **options).affinity_matrix_
        for seed in (1, 1, 2, None, None)
    )
    assert (first != again).nnz == (unseeded[0] != unseeded[1]).nnz == 0
    assert (first != other).nnz > 0


@pytest.mark.slow
@pytest.mark.parametrize("affinity", AFFINITIES)
def test_a_large_corpus_takes_little_memory(affinity, rng):
    y = np.arange(10_000) % 10
    words = rng.integers(30_000, size=(10_000, 60))
    words[:, :25] = 200 * y[:, None] + rng.integers(200, size=(10_000, 25))
    X = scipy.sparse.csr_array((np.ones(words.size), words.ravel(), np.arange(10_001) * 60))
    model = SpectralClusteringCPQR("auto", affinity=affinity, metric="cosine")
    assert peak_bytes(lambda: model.fit(X)) < 150e6
    assert agreement(y, model.labels_) > 0.99
