"""Thick-restart Lanczos against LAPACK."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from skcolsel._backend import threads
from skcolsel._clustering.named.eigensolver import Eigensolver
from skcolsel._clustering.named.lanczos import OutOfProductsError, restarted_lanczos


def normalized(edges):
    edges = scipy.sparse.csr_array(edges + edges.T, dtype=float)
    degrees = edges.sum(axis=1)
    scaling = scipy.sparse.diags_array(1 / np.sqrt(np.where(degrees > 0, degrees, 1)))
    return (scaling @ edges @ scaling).tocsr()


def random_graph(rng, n, degree):
    ends = rng.integers(n, size=(2, n * degree))
    return normalized(scipy.sparse.coo_array((rng.random(n * degree), tuple(ends)), (n, n)))


def run(matrix, count, known=None, budget=5000):
    known = np.empty((matrix.shape[0], 0)) if known is None else known
    rng = np.random.default_rng(0)
    return restarted_lanczos(matrix, count, known, 1e-11, width=count + 20, budget=budget, rng=rng)


def assert_eigenpairs(matrix, values, vectors, expected, tolerance):
    assert_allclose(values, expected, atol=tolerance)
    assert_allclose(matrix @ vectors, vectors * values, atol=tolerance)
    assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-11)


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(40, 200), st.integers(1, 9), st.integers(0, 3))
def test_eigenpairs_after_the_known_ones(seed, n, count, n_known):
    matrix = random_graph(np.random.default_rng(seed), n, 6)
    exact, basis = np.linalg.eigh(matrix.toarray())
    values, vectors = run(matrix, count, basis[:, n - n_known :])
    assert_eigenpairs(matrix, values, vectors, exact[: n - n_known][-count:], 1e-10)


@pytest.mark.parametrize("kind", ["star", "bipartite", "cliques", "pairs", "one edge"])
def test_few_distinct_eigenvalues_exhaust_the_krylov_space(kind, rng):
    nodes = np.arange(640)
    left, right = nodes[:, None], nodes
    edges = {
        "star": (left == 0) & (right > 0),
        "bipartite": (left < 5) & (right >= 5),
        "cliques": (left // 128 == right // 128) & (left < right),
        "pairs": (left // 2 == right // 2) & (left < right),
        "one edge": (left == 0) & (right == 1),
    }[kind]
    matrix = normalized(edges)
    values, vectors = Eigensolver(None, None, rng).leading(matrix, 20, np.empty((640, 0)))
    expected = np.linalg.eigvalsh(matrix.toarray())[:-21:-1]
    assert_eigenpairs(matrix, values, vectors, expected, 1e-8)


def test_same_bits_whatever_the_threads_indices_and_pauses(rng, monkeypatch):
    matrix = random_graph(rng, 1539, 4)
    expected = run(matrix, 3)
    assert_eigenpairs(matrix, *expected, expected[0], 1e-10)
    for index_type in np.int32, np.int64:
        matrix.indices = matrix.indices.astype(index_type)
        matrix.indptr = matrix.indptr.astype(index_type)
        with threadpool_limits(1):
            assert_array_equal(run(matrix, 3)[1], expected[1])
        monkeypatch.setattr(threads, "WORK_BETWEEN_SIGNALS", 1 << 20)


def test_it_gives_up_at_its_budget():
    with pytest.raises(OutOfProductsError):
        run(normalized(scipy.sparse.eye_array(2000, k=1)), 2, budget=100)
