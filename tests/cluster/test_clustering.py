import inspect
import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_blobs, make_circles, make_moons, make_swiss_roll
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score as agreement
from sklearn.metrics.pairwise import euclidean_distances, rbf_kernel
from sklearn.neighbors import NearestNeighbors, kneighbors_graph
from sklearn.preprocessing import StandardScaler
from support import data_path, load, peak_bytes

from skcolsel import SpectralClusteringCPQR, datasets
from skcolsel._clustering.named.eigensolver import Eigensolver
from skcolsel._clustering.neighbors.search import Search

pytestmark = [
    pytest.mark.filterwarnings("ignore:Graph is not fully connected"),
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
]


def cluster(X, k, **options):
    return SpectralClusteringCPQR(k, random_state=0, **options).fit(X)


def on_graph(A, k, **options):
    return cluster(A, k, affinity="precomputed", **options).labels_


def path(n):
    return scipy.sparse.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1], format="csr")


def test_takes_the_parameters_of_spectral_clustering():
    ours, theirs = (
        inspect.signature(c).parameters for c in (SpectralClusteringCPQR, SpectralClustering)
    )
    assert ours["assign_labels"].default == "cluster_qr"
    for name in set(theirs) - {"assign_labels"}:
        assert ours[name].default == theirs[name].default


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"affinity": "laplacian"},
        {"affinity": "chi2", "gamma": 20},
        {"affinity": "nearest_neighbors"},
        {"affinity": "nearest_neighbors", "eigen_solver": "lobpcg", "n_neighbors": 250},
        {"rank": 60, "gamma": 0.3},
        {"rank": 90, "affinity": "laplacian"},
        {"n_components": 4, "regularization": 0.5},
    ],
    ids=str,
)
@pytest.mark.parametrize("wrap", [np.asarray, np.float32])
def test_blobs_and_unseen_points(options, wrap):
    X, y = make_blobs(900, centers=[[9, 9], [9, 19], [19, 9]], random_state=0)
    model = cluster(wrap(X[:700]), 3, **options)
    assert agreement(y, np.r_[model.labels_, model.predict(wrap(X[700:]))]) == 1
    assert_array_equal(model.predict(wrap(X[:700])), model.labels_)
    assert_array_equal(model.labels_[model.representatives_], range(3))
    memberships = model.transform(X[700:])
    assert_allclose(np.linalg.norm(memberships, axis=1), 1)
    assert_array_equal(memberships.argmax(axis=1), model.predict(X[700:]))


def test_sparse_points_callables_and_precomputed_input():
    X, y = make_blobs(90, centers=[[0, 0], [0, 9], [9, 0]], random_state=0)
    train = slice(70)
    for data, pairwise, options in [
        (scipy.sparse.csr_array(X), False, {}),
        (scipy.sparse.csr_array(X), False, {"rank": 30}),
        (
            X,
            False,
            {"affinity": lambda a, b, w: np.exp(-w * abs(a - b).sum()), "kernel_params": {"w": 1}},
        ),
        (rbf_kernel(X), True, {"affinity": "precomputed"}),
        (euclidean_distances(X), True, {"affinity": "precomputed_nearest_neighbors"}),
    ]:
        data = data[:, train] if pairwise else data
        model = cluster(data[train], 3, **options)
        assert agreement(y, np.r_[model.labels_, model.predict(data[70:])]) == 1


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
@pytest.mark.parametrize("size", [1e-300, 1, 1e300])
def test_sparse_graphs_of_any_index_type_and_scale(index_type, size):
    X, y = make_moons(1000, noise=0.07, random_state=0)
    graph = scipy.sparse.csr_array(kneighbors_graph(X, 15))
    graph = (graph + graph.T) * size
    graph.indices, graph.indptr = graph.indices.astype(index_type), graph.indptr.astype(index_type)
    before = graph.copy()
    assert agreement(y, on_graph(graph, 2)) > 0.99
    assert (graph != before).nnz == 0


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csr_array])
def test_components_and_isolated_nodes(wrap):
    pairs = np.kron(np.diag([1.0, 1, 0]), np.ones((2, 2)))[:5, :5]
    assert agreement([0, 0, 1, 1, 2], on_graph(wrap(pairs), 3)) == 1
    assert len(set(on_graph(wrap(np.zeros((4, 4))), 2))) == 2

    linked = np.kron([[1, 0.01], [0.01, 1]], np.ones((20, 20)))
    with_strays = np.pad(linked, (0, 3))
    assert agreement(np.arange(40) // 20, on_graph(wrap(with_strays), 2)[:40]) == 1

    many = on_graph(wrap(np.kron(np.eye(6), np.ones((5, 5)))), 3).reshape(6, 5)
    assert (many == many[:, :1]).all()
    assert len(set(many[:, 0])) == 3


@pytest.mark.parametrize("n", [300, 20_000])
def test_tiny_eigengap(n):
    assert agreement(np.arange(n) < n // 2, on_graph(path(n), 2)) == 1


@pytest.mark.parametrize("solver", [None, "arpack"])
def test_repeated_eigenvalues_are_all_found(rng, solver):
    clique = np.ones((40, 40)) - np.eye(40)
    ring = np.roll(np.eye(20), 1, axis=0)
    A = (
        scipy.sparse.csr_array(np.kron(np.eye(20), clique) + np.kron(ring + ring.T, np.eye(40)))
        / 41
    )
    values, vectors = Eigensolver(solver, None, rng).leading(A, 9, np.empty((800, 0)))
    assert_allclose(values, np.linalg.eigvalsh(A.toarray())[:-10:-1])
    assert_allclose(vectors.T @ vectors, np.eye(9), atol=1e-7)


def test_bad_input():
    X = np.array([[1.0, 0], [-3, 0], [0, 1], [0, 2]])
    for data, options, message in [
        (X @ X.T, {"affinity": "precomputed"}, "Negative values"),
        (X, {"affinity": "linear"}, "Negative values"),
        (X, {"affinity": "linear", "rank": 2}, "Negative values"),
        (abs(X), {"affinity": "precomputed"}, "square"),
        (X, {"affinity": "gauss"}, "affinity must be one of"),
        (X, {"rank": 1}, "rank must be at least 2"),
        (X, {"regularization": -1}, "regularization must"),
        (X, {"gamma": -1}, "gamma must"),
        (X, {"eigen_solver": "qr"}, "eigen_solver must"),
    ]:
        with pytest.raises(ValueError, match=message):
            cluster(data, 2, **options)
    with pytest.warns(UserWarning, match="not symmetric"):
        on_graph(np.triu(np.ones((4, 4))), 2)


def test_large_kernel_is_never_formed():
    X, y = datasets.make_mixture(20_000, random_state=0)
    model = SpectralClusteringCPQR(20, gamma=0.1, random_state=0)
    assert peak_bytes(lambda: model.fit(X[:18_000])) < 150e6
    assert agreement(y, np.r_[model.labels_, model.predict(X[18_000:])]) > 0.99
    assert len(pickle.dumps(model)) < 3e5


@pytest.mark.parametrize("gamma", [60, 400, 5000])
def test_narrow_kernels_on_large_input(gamma):
    X, y = make_circles(6000, noise=0.04, factor=0.5, random_state=0)
    model = cluster(X[:5000] + 1e6, 2, gamma=gamma)
    assert agreement(y, np.r_[model.labels_, model.predict(X[5000:] + 1e6)]) > 0.99
    assert (model.rank_ is None) == (gamma == 5000)


def test_a_rank_that_is_too_low_warns():
    X, _ = datasets.make_mixture(500, random_state=0)
    with pytest.warns(ConvergenceWarning, match="too narrow"):
        cluster(X, 20, gamma=1, rank=30)


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("polblogs", 0.75),
        ("cora", 0.2),
        *((name, None) for name in ["football", "polbooks", "dolphins", "email_eu_core"]),
    ],
)
def test_real_graphs(name, least):
    A = scipy.sparse.load_npz(data_path("graphs", f"{name}.npz")).astype(float)
    y = np.load(data_path("graphs", f"{name}.labels.npy"))
    k = len(set(y))
    peer = SpectralClustering(k, affinity="precomputed", assign_labels="cluster_qr", random_state=0)
    theirs = agreement(y, peer.fit_predict(A))
    assert agreement(y, on_graph(A, k)) >= (least or theirs - 0.05)
    assert agreement(y, on_graph(A, k, regularization=0)) == pytest.approx(theirs, abs=0.05)


@pytest.mark.parametrize("name", ["aggregation", "jain", "spiral", "d31", "chainlink", "statlog"])
@pytest.mark.parametrize("affinity", ["rbf", "nearest_neighbors"])
def test_real_points(name, affinity):
    data = load("points", name)
    X, y = data["X"], data["y"]
    X = StandardScaler().fit_transform(X) / 5 if name == "statlog" else X
    options = {"affinity": affinity, "gamma": 10 if name == "chainlink" else 1}
    peer = SpectralClustering(len(set(y)), assign_labels="cluster_qr", random_state=0, **options)
    ours = cluster(X, len(set(y)), **options).labels_
    assert agreement(y, ours) >= agreement(y, peer.fit_predict(X)) - 0.05


@pytest.mark.parametrize("sizes", [[1440, 40], [5800, 200]])
def test_a_small_but_real_cluster_is_kept(sizes):
    X, y = make_blobs(sizes, centers=[[0, 0], [5, 0]], random_state=0)
    model = cluster(X, 2)
    assert model.regularization_ == 0
    assert agreement(y, model.labels_) > 0.85


def test_far_outliers_take_no_cluster():
    X, y = make_blobs(300, centers=[[0, 0], [6, 0], [0, 6]], random_state=0)
    assert agreement(y, cluster(np.r_[X, [[60, 60], [-60, 60]]], 3).labels_[:300]) > 0.95


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2))])
def test_automatic_rank_agrees_with_the_exact_affinity_on_a_manifold(seed):
    X, _ = make_swiss_roll(4100, random_state=0)
    exact = on_graph(
        scipy.sparse.csr_array(np.where((K := rbf_kernel(X, gamma=1)) > 1e-9, K, 0)), 2
    )
    assert agreement(exact, SpectralClusteringCPQR(2, random_state=seed).fit_predict(X)) > 0.9


@pytest.mark.parametrize("count", [1, 10, 200])
@pytest.mark.parametrize("order", "CF")
def test_brute_force_neighbours_are_scikit_learns(count, order, rng):
    X, unseen = (np.asarray(rng.standard_normal((n, 20)), order=order) for n in (701, 99))
    expected = NearestNeighbors(n_neighbors=count).fit(X).kneighbors_graph(unseen)
    found = Search().graph(X + 1e7, unseen + 1e7, count)[0]
    assert_array_equal(found.toarray() > 0, expected.toarray())


@pytest.mark.parametrize("kind", ["tight clusters", "tied", "outlier", "sorted", "single"])
@pytest.mark.parametrize("exponent", [0, -900, 100])
def test_single_precision_screening_loses_no_neighbour(kind, exponent, rng):
    X = rng.standard_normal((1100, 19))
    X = {
        "tight clusters": X + 1e6 * X[np.arange(1100) % 5],
        "tied": (X > 1.5).astype(float),
        "outlier": np.vstack([np.full(19, 1e60), X]),
        "sorted": np.sin(np.geomspace(1e-9, 1, 1100)[:, None] * X[0]),
        "single": X.astype(np.float32) + 1000,
    }[kind]
    expected = np.argsort(cdist(X, X, "sqeuclidean"), kind="stable")[:, :7]
    X = np.ldexp(X.astype(float), exponent) if exponent else X
    X.flags.writeable = False
    for points in X, X.copy():
        assert_array_equal(Search().nearest(X, points, 7).indices, expected)


@pytest.mark.parametrize("solver", ["arpack", "lobpcg", "amg"])
def test_each_eigensolver_cuts_a_grid_across_its_long_side(solver):
    def path(n):
        return scipy.sparse.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1])

    grid = scipy.sparse.kronsum(path(20), path(50), format="csr")
    grid.indices, grid.indptr = grid.indices.astype(np.int64), grid.indptr.astype(np.int64)
    global_state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    model = cluster(grid, 2, affinity="precomputed", eigen_solver=solver)
    assert agreement(np.arange(1000) // 500, model.labels_) == 1
    assert pickle.dumps(np.random.get_state()) == global_state  # noqa: NPY002
