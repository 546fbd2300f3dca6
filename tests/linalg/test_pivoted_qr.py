import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    KINDS,
    SINGULAR,
    SINGULAR_CASES,
    assert_factors,
    assert_greedy,
    assert_orthonormal,
    double,
    eps,
    gallery,
    gaussian,
    lapack_pivots,
    layouts,
    load_singular,
    matrices,
    peak_bytes,
    residual_history,
    singular_values_of,
    standardized,
)
from threadpoolctl import threadpool_limits

from skcolsel import RankWarning
from skcolsel._selection.table import METHODS
from skcolsel.linalg import pivoted_qr, select_columns

SMALL = [(8, 30), (16, 16), (40, 9)]
# Large enough for the right-looking driver.
LARGE = [(200, 330), (210, 210), (420, 195)]
BLOCKED = [
    {"method": "cceqr"},
    {"method": "cceqr", "rho": 0.01},
    {"method": "geqp3"},
    {"method": "rqrcp"},
    {"method": "rqrcp", "block_size": 3},
    {"method": "rqrcp", "block_size": 20, "resample": True},
    {"method": "qrdm"},
    {"method": "qrdm", "block_size": 1},
    {"method": "qrdm", "block_size": 20, "delta": "dynamic"},
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_factors_in_full(method, kind, dtype):
    for shape in SMALL:
        A = gallery(kind, *shape, dtype)
        result = pivoted_qr(A, method=method, random_state=0)
        assert result.Q.shape == (len(A), min(shape))
        assert_factors(A, result)


@given(matrices(16), st.sampled_from(list(METHODS)))
def test_any_small_matrix_factors(A, method):
    assert_factors(A, pivoted_qr(A, method=method, random_state=0))


@pytest.mark.parametrize("shape", LARGE)
@pytest.mark.parametrize("kind", KINDS)
def test_the_blocked_driver(kind, shape, dtype):
    A = gallery(kind, *shape, dtype)
    for options in BLOCKED:
        result = pivoted_qr(A, random_state=0, **options)
        assert_factors(A, result)
        if options["method"] == "cceqr":
            assert_greedy(A, result.perm[: min(shape)])
        if kind == "low rank":
            assert result.rank == min(shape) // 3


@pytest.mark.parametrize("shape", [*SMALL, (700, 700), (20, 5000), (9000, 30)])
@pytest.mark.parametrize("kind", ["gaussian", "graded columns"])
def test_exact_pivots_equal_lapack(kind, shape):
    A, k = gallery(kind, *shape), min(shape)
    A *= np.geomspace(1, 1e-30, shape[1]) if kind != "gaussian" else 1
    assert_array_equal(pivoted_qr(A).perm[:k], lapack_pivots(A)[:k])


@pytest.mark.parametrize("kind", ["repeated", "unit norm", "binary"])
def test_the_driver_and_the_cycle_break_ties_alike(kind):
    A = gallery(kind, 300, 400)
    assert_array_equal(pivoted_qr(A).perm[:60], select_columns(A, 60))
    assert_array_equal(pivoted_qr(np.kron(np.eye(150), [[1, 1], [1, -1]])).perm, np.arange(300))


@pytest.mark.parametrize("method", ["cceqr", "rqrcp", "qrdm"])
@pytest.mark.parametrize("k", [25, None])
def test_layout_and_threads_change_nothing(method, k):
    A = gallery("repeated", 300, 400)
    expected = pivoted_qr(A, k, method=method, random_state=0)
    with threadpool_limits(1):
        results = [pivoted_qr(A, k, method=method, random_state=0)]
    results += [pivoted_qr(B, k, method=method, random_state=0) for B in layouts(A).values()]
    for result in results:
        assert_array_equal(result.perm[: result.rank], expected.perm[: expected.rank])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [*SMALL, (600, 70)])
def test_truncation_is_a_projection(method, shape, dtype, rng):
    A = gaussian(rng, *shape, dtype)
    result = pivoted_qr(A, 5, method=method, random_state=0)
    Q, R, perm = result
    assert (Q.shape, R.shape, result.rank) == ((len(A), 5), (5, shape[1]), 5)
    assert_array_equal(perm[:5], select_columns(A, 5, method=method, random_state=0))
    assert_orthonormal(Q)
    assert not np.tril(R, -1).any()
    close = {"atol": 100 * eps(A) * np.linalg.norm(A)}
    assert_allclose(R, Q.conj().T @ A[:, perm], **close)
    assert_allclose(result.to_dense()[:, perm[:5]], A[:, perm[:5]], **close)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", KINDS)
def test_rows_kept_from_downdating(kind, order, dtype):
    A = np.asarray(gallery(kind, 520, 700, dtype), order=order)
    Q, R, perm = pivoted_qr(A, 100, rtol=0)
    assert_orthonormal(Q)
    assert_greedy(A, perm[: len(R)])
    assert abs(R - double(Q).conj().T @ A[:, perm]).max() < 200 * eps(A) * abs(R[0, 0])


@pytest.mark.parametrize("options", BLOCKED)
@pytest.mark.parametrize("shape", [(60, 900), (250, 250)])
@pytest.mark.parametrize("rtol", [0.3, 1e-6])
def test_rtol_bounds_every_residual(options, shape, rtol):
    A = gallery("graded spectrum", *shape)
    result = pivoted_qr(A, rtol=rtol, random_state=0, **options)
    largest = residual_history(A, result.perm[: result.rank]).max(axis=1)
    assert len(result.R) == result.rank
    assert largest[-1] <= rtol * largest[0] < largest[-2]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("k", [None, 6])
def test_include_exclude_center_and_scale(method, k, rng):
    A = gallery("low rank", 14, 12) + 3
    options = {"center": True, "scale": True, "include": [7, 2], "exclude": [0, 5]}
    result = pivoted_qr(A, k, method=method, random_state=0, **options)
    assert result.perm[:2].tolist() == [7, 2]
    assert result.perm[-2:].tolist() == [0, 5]
    assert (result.rank, len(result.R)) == (4, k or 12)
    assert_allclose(result.to_dense(), standardized(A, True, True), atol=1e-12)


def test_known_cases():
    result = pivoted_qr(np.diag([2.0, 1, 3]))
    assert result.perm.tolist() == [2, 0, 1]
    assert_array_equal(result.Q @ result.R, np.diag([2.0, 1, 3])[:, [2, 0, 1]])

    huge = pivoted_qr(np.array([[1.0, 1], [1, -1]]) * 1.2e308)
    assert_allclose(abs(huge.Q), 0.5**0.5)
    assert_allclose(abs(huge.R.diagonal()), 1.697e308, rtol=1e-3)

    included = pivoted_qr(np.eye(400), include=range(200))
    assert included.rank == 400
    assert_array_equal(included.perm, np.arange(400))

    assert pivoted_qr(np.zeros((3, 2))).rank == 0
    assert_array_equal(pivoted_qr(np.zeros((3, 2)), rtol=0.1).to_dense(), np.zeros((3, 2)))
    with pytest.warns(RankWarning):
        assert pivoted_qr(np.ones((2, 5)), 4).Q.shape == (2, 2)


def test_pickle_and_repr(rng):
    result = pivoted_qr(gaussian(rng, 200, 200))
    assert repr(result) == "PivotedQR(n_columns=200, rank=200)"
    for ours, restored in zip(result, pickle.loads(pickle.dumps(result)), strict=True):
        assert_array_equal(ours, restored)


@pytest.mark.parametrize("method", ["cceqr", "rqrcp", "qrdm"])
def test_a_full_factorization_makes_one_copy(method, rng):
    A = gaussian(rng, 2000, 2000)
    assert peak_bytes(lambda: pivoted_qr(A, method=method)) < 1.7 * A.nbytes


# Where the diagonal strays from the singular values by more than a factor of 10.
STRAYS = {
    ("gravity_200", "cceqr"): 11,
    ("gravity_200", "rqrcp"): 11,
    ("gravity_200", "qrdm"): 16,
    ("shaw_200", "qrdm"): 12,
    ("heat_200", "qrdm"): 12,
    ("parallax_200", "qrdm"): 22,
    ("ex33", "qrdm"): 22,
    ("dwg961a", "qrdm"): 22,
}


@pytest.mark.parametrize("name", SINGULAR_CASES)
@pytest.mark.sampled
def test_diagonal_follows_the_singular_values(name):
    A, (rank, _) = load_singular(name), SINGULAR[name]
    values = singular_values_of(name)[:rank]
    for method in ("cceqr", "rqrcp", "qrdm"):
        result = pivoted_qr(A, method=method, random_state=0)
        assert_factors(A, result)
        ratios = abs(result.R.diagonal()[:rank]) / values
        assert max(ratios.max(), 1 / ratios.min()) <= STRAYS.get((name, method), 10)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("rank", [200, 331])
def test_the_sample_follows_the_blocked_factorization(rank, dtype, rng):
    A = gaussian(rng, 403, rank, dtype) @ gaussian(rng, rank, 331, dtype)
    result = pivoted_qr(A, method="rqrcp", random_state=0)
    assert_factors(A, result)
    # Sparse input is never copied, so it updates the same sample by other code.
    expected = pivoted_qr(scipy.sparse.csc_array(A), 150, method="rqrcp", random_state=0)
    assert_array_equal(result.perm[:150], expected.perm[:150])


def test_the_result_is_sliced_as_a_tuple_is(rng):
    result = pivoted_qr(gaussian(rng, 6, 4))
    for part in slice(2), slice(1, None), slice(None, None, -2):
        assert list(map(id, result[part])) == list(map(id, tuple(result)[part]))
    with pytest.raises(IndexError):
        result[3]
