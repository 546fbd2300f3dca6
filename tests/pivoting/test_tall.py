"""Tall input gives the same pivots whether the Gram matrix or the triangle settles them."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    KINDS,
    assert_greedy,
    double,
    gallery,
    gaussian,
    lapack_pivots,
    layouts,
    residual_history,
)
from threadpoolctl import threadpool_limits

from skcolsel import CCEQRSelector
from skcolsel._pivoting.exact import routes
from skcolsel._sources.triangular import absorb
from skcolsel.linalg import select_columns


@pytest.fixture(autouse=True)
def small_input_is_reduced_too(monkeypatch):
    monkeypatch.setattr(routes, "_FEWEST_TALL_ENTRIES", 1 << 17)


def with_factor(rng, R, m=6000):
    """A tall matrix whose columns have the inner products of R's."""
    return np.linalg.qr(gaussian(rng, m, len(R), R.dtype))[0] @ R


@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-9, 1e-12])
def test_sees_below_the_gram_matrix_limit(gap, routes_taken, rng):
    Q = np.linalg.qr(gaussian(rng, 20_000, 12))[0]
    A = Q[:, :1] + gap * Q * np.linspace(1, 2, 12)
    fitted = CCEQRSelector().fit(A)
    assert len(fitted.indices_) == 12
    assert routes_taken[:2] == ["GRAM", "TRIANGLE"]
    assert_greedy(A, fitted.indices_)
    expected = residual_history(A, fitted.indices_)[np.arange(12), fitted.indices_]
    assert_allclose(fitted.residual_norms_, expected, rtol=1e-8, atol=1e-14)


def test_a_large_offset_blurs_the_gram_matrix(routes_taken, rng):
    A = gaussian(rng, 6000, 80) * rng.uniform(1, 2, 80) + 3000
    fitted = CCEQRSelector(12).fit(A)
    _, R, perm = scipy.linalg.qr(A, mode="economic", pivoting=True)
    assert_array_equal(fitted.indices_, perm[:12])
    assert_allclose(fitted.residual_norms_, abs(R.diagonal()[:12]), rtol=1e-11)
    assert routes_taken == ["GRAM", "CYCLE"]


@pytest.mark.parametrize("options", [{}, {"include": [71, 3]}, {"exclude": [0, 1, 2]}])
def test_first_of_each_duplicate_wins(options, dtype, rng):
    distinct = (gaussian(rng, 6000, 40, dtype) * rng.uniform(1, 2, 40) + 30).astype(dtype)
    A = np.hstack([distinct, distinct])
    columns = select_columns(A, 12, **options)
    start, excluded = len(options.get("include", [])), options.get("exclude", [])
    assert_greedy(A, columns, start)
    assert all(j < 40 or j - 40 in excluded for j in columns[start:])
    assert not set(columns) & set(excluded)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("seed", range(8))
def test_close_columns_that_hide_others(seed, kind):
    # Columns 1 and 2 are too close for the Gram matrix, and each hides another's direction.
    rng = np.random.default_rng(seed)
    R = np.diag(np.r_[2, np.full(39, 1e-6)]).astype(kind)
    R[0, 1:3], R[1, 1], R[2, 2] = 1, 1e-4, 1e-4 * (1 + (-1) ** seed * 1e-9)
    R[1:3, 2] = R[2, 2] * np.array([0.99, np.sqrt(1 - 0.99**2)])
    R[1:3, 3] = 9e-5 * np.array([0.99, np.sqrt(1 - 0.99**2)])
    R[1, 4], R[3, 3], R[4, 4] = 9e-5, 1e-5, 1e-5
    R[5, 5] = 1.5e-5
    A = with_factor(rng, R)
    assert_array_equal(select_columns(A, 4), lapack_pivots(A)[:4])


@pytest.mark.parametrize("rtol", [1e-4 * (1 - 1e-7), 1e-4 * (1 + 1e-7)])
def test_stop_that_the_gram_matrix_cannot_call(rtol, routes_taken, rng):
    R = np.diag(np.r_[1, 1e-4, np.full(38, 1e-6)])
    R[0, 1] = 0.9
    assert select_columns(with_factor(rng, R), rtol=rtol).tolist() == [0, 1][: 1 + (rtol < 1e-4)]
    assert routes_taken[:2] == ["GRAM", "TRIANGLE"]


@given(st.sampled_from(KINDS), st.sampled_from("fdFD"), st.integers(3, 24), st.integers(0, 1000))
def test_picks_are_greedy_on_any_tall_matrix(kind, dtype, k, seed):
    A = gallery(kind, 4000, 36, np.dtype(dtype), seed) + 10 ** (seed % 4) - 1
    assert_greedy(A, select_columns(A, k, rtol=0))


@pytest.mark.parametrize("shape", [(3, 7), (100, 7), (40_000, 7), (9000, 260)])
def test_tsqr_matches_lapack_in_any_layout_and_thread_count(shape, dtype, rng):
    A, n = gaussian(rng, *shape, dtype), shape[1]

    def factor(stored):
        triangle = np.zeros((n, n), double(A).dtype, order="F")
        absorb(triangle, np.array_split(stored, 3), len(stored))
        return triangle

    R, expected = factor(A), scipy.linalg.qr(double(A), mode="r")[0][:n]
    assert_allclose(abs(R[: len(expected)]), abs(expected), atol=1e-13 * np.linalg.norm(A))
    assert_array_equal(factor(layouts(A)["reversed F"]), R)
    with threadpool_limits(1):
        assert_array_equal(factor(A), R)


def test_millions_of_streamed_rows_leave_little_noise(rng):
    X = gaussian(rng, 6_000_000, 4)
    X[:, 3] = X[:, 0] + X[:, 1]
    assert len(CCEQRSelector(rtol=4e-15).partial_fit(X).indices_) == 3
