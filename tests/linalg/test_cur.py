"""CUR, cross and Tucker approximation."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm, pinv
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import svdvals
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV
from support import KINDS, double, eps, gallery, gaussian, matrices, optimal_error, smooth_matrices

from skcolsel import CrossApproximation, CURDecomposition, RankWarning, datasets
from skcolsel._factorizations.cross import expected_errors
from skcolsel._selection.table import METHODS
from skcolsel.linalg import cross, cur, tucker

BOUNDED = [{"method": "volume"}, {"method": "volume", "early_stop": False}, {"method": "osinsky"}]
CROSS = [*BOUNDED, {"method": "aca"}]
past_the_rank = pytest.mark.filterwarnings("ignore::skcolsel.RankWarning")


def assert_within(factor, result, A, k):
    rounding = 100 * eps(A) * norm(A)
    assert norm(double(A) - result.to_dense()) <= factor * optimal_error(A, k) + rounding


@past_the_rank
@pytest.mark.parametrize("options", BOUNDED, ids=str)
@pytest.mark.parametrize("A", smooth_matrices(200))
def test_cur_bound_on_the_papers_matrices(A, options):
    for k in (1, 6, 14, 19, 30):
        assert_within(np.sqrt(2 * k + 2), cur(A, k, **options), A, k)


@past_the_rank
@pytest.mark.parametrize("options", BOUNDED, ids=str)
@pytest.mark.parametrize("A", smooth_matrices(100))
def test_cross_bound_on_the_papers_matrices(A, options):
    exhaustive = "early_stop" in options
    A = A[::3, ::3] if exhaustive else A
    for k in (1, 6, 12, 16) if exhaustive else (1, 6, 12, 17, 30, 48):
        assert_within(k + 1, cross(A, k, **options), A, k)


@past_the_rank
@pytest.mark.parametrize("shape", [(9, 20), (20, 9)])
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_on_hard_matrices(kind, shape, dtype):
    A = gallery(kind, *shape, dtype)
    for options, k in product(BOUNDED, (3, 6, 9)):
        assert_within(k + 1, cross(A, k, **options), A, k)
        assert_within(np.sqrt(2 * k + 2), cur(A, k, **options), A, k)


@past_the_rank
@given(matrices(10), st.sampled_from(BOUNDED), st.integers(1, 6))
def test_cross_bound_on_any_small_matrix(A, options, k):
    k = min(k, A.shape[1])
    assert_within(k + 1, cross(A, k, **options), A, k)


@pytest.mark.parametrize("method", METHODS)
def test_cur_core_is_optimal(method, dtype, rng):
    A = gaussian(rng, 11, 15, dtype)
    result = cur(A, 4, method=method, include=[3], exclude=[0], random_state=0)
    C, R = double(A[:, result.columns]), double(A[result.rows])
    assert result.columns[0] == 3
    assert result.core.dtype == result.to_dense().dtype == dtype
    assert_allclose(result.core, pinv(C) @ A @ pinv(R), atol=1e3 * eps(A))
    assert_allclose(result.to_dense(), C @ result.core @ R, atol=1e3 * eps(A))


@pytest.mark.parametrize("options", CROSS, ids=str)
def test_cross_interpolates(options, dtype, rng):
    A = gaussian(rng, 11, 15, dtype)
    result = cross(A, 4, **options)
    rows, columns, close = result.rows, result.columns, {"atol": 1e3 * eps(A)}
    assert result.core.dtype == result.to_dense().dtype == dtype
    assert_allclose(result.core @ A[rows][:, columns], np.eye(4), **close)
    assert_allclose(result.to_dense(), A[:, columns] @ result.core @ A[rows], **close)


@pytest.mark.parametrize("m", [1, 2, 3, 4, 5, 12, 31])
@pytest.mark.parametrize("precision", [float, complex])
def test_bulge_chasing_keeps_the_singular_values(m, precision, rng):
    sigma, x, y = np.sort(rng.random(m))[::-1], *(gaussian(rng, 4, m, precision) for _ in range(2))
    x[1, m // 2 :] = y[2, : m // 2] = 0
    for left in {1, (m + 1) // 2, m}:
        polynomials = [
            np.poly(-(svdvals(np.diag(sigma) - np.outer(a, b)) ** 2))
            for a, b in zip(x, y, strict=True)
        ]
        expected = [left**2 * p[left] / p[left - 1] for p in polynomials]
        assert_allclose(expected_errors(sigma, x, y, left), expected, rtol=1e-9)


def test_exhaustive_cross_finds_the_best_single_entry(rng):
    A = gaussian(rng, 7, 9, complex)
    errors = [norm(A - np.outer(A[:, j], A[i]) / A[i, j]) for i, j in np.ndindex(7, 9)]
    assert norm(A - cross(A, 1, early_stop=False).to_dense()) == pytest.approx(min(errors))


@pytest.mark.parametrize("options", BOUNDED, ids=str)
def test_the_papers_examples(options):
    example_3 = np.array([[2e-6, 1], [1, 1e-6]])
    assert norm(example_3 - cross(example_3, 1, **options).to_dense()) < 1.01

    Q = np.linalg.qr(np.eye(6) - np.tril(np.ones((6, 6)), -1))[0]
    A = Q * 0.01 ** np.arange(6) @ Q.T
    result = cur(A, 5, **options)
    assert sorted(result.rows) == sorted(result.columns) == [1, 2, 3, 4, 5]
    assert norm(A - result.to_dense()) == pytest.approx(1.3e-10, rel=0.05)
    leading = np.linalg.qr(A[:, :5])[0]
    by_deim = leading @ (leading.T @ A @ leading) @ leading.T
    assert norm(A - by_deim) == pytest.approx(2.6e-9, rel=0.05)

    L = np.eye(6) - np.cos(0.1) * np.tril(np.ones((6, 6)), -1)
    A = L * np.sin(0.1) ** (2 * np.arange(6)) @ L.T
    result = cross(A, 5, **options)
    assert sorted(result.rows) == sorted(result.columns) == [1, 2, 3, 4, 5]
    assert norm(A - result.to_dense()) == pytest.approx(3.9e-13, rel=0.05)
    assert norm(A - cross(A, 5, method="aca").to_dense()) == pytest.approx(9.8e-11, rel=0.05)


@pytest.mark.parametrize("size", [0, 1, 1e-300, 1e300])
@pytest.mark.parametrize(("approximate", "options"), [(cur, {}), *((cross, o) for o in CROSS)])
def test_blocks_scale_and_past_the_rank(approximate, options, size):
    A = size * np.kron(np.diag([0.0, 1, 5]), np.ones((2, 2)))
    with pytest.warns(RankWarning):
        result = approximate(A, 4, **options)
    assert len(result.rows) == len(result.columns) == (2 if size else 0)
    assert_allclose(result.to_dense(), A, atol=1e-14 * size)
    assert_allclose(A[:, result.columns] @ result.core @ A[result.rows], A, atol=1e-14 * size)


def test_bad_arguments():
    with pytest.raises(ValueError, match="'volume', 'osinsky', 'aca'"):
        cross(np.eye(3), 1, method="cceqr")
    with pytest.raises(TypeError, match="no option 'svd'"):
        cross(np.eye(3), 1, svd="exact")
    with pytest.raises(ValueError, match="k must be at most 3"):
        cross(np.eye(3), 4)
    with pytest.raises(ValueError, match=r"would take hours.*osinsky"):
        cross(np.eye(900), 5, early_stop=False)
    for T, ranks in [(np.ones(3), 1), (np.ones((2, 2, 2)), (1, 1)), (np.ones((2, 2)), 0)]:
        with pytest.raises(ValueError, match=r"(T|ranks) must"):
            tucker(T, ranks)
    with pytest.raises(ValueError, match="T contains NaN"):
        tucker(np.full((2, 2, 2), np.nan), 1)


def unfold(T, mode):
    return np.moveaxis(T, mode, 0).reshape(T.shape[mode], -1)


@past_the_rank
@pytest.mark.parametrize("options", BOUNDED, ids=str)
@pytest.mark.parametrize("make", [datasets.make_hilbert, datasets.make_power_mean])
def test_tucker_bound_on_the_papers_tensors(make, options):
    T = make((50, 50, 50))
    for k in (2, 9, 20):
        # No Tucker approximation beats the best approximation of any one unfolding.
        bound = np.sqrt(3 * k + 3) * optimal_error(unfold(T, 0), k) + 100 * eps(T) * norm(T)
        assert norm(T - tucker(T, k, **options).to_dense()) <= bound


@pytest.mark.parametrize("size", [1, 2.0**30])
@pytest.mark.parametrize(("shape", "ranks"), [((6, 7), (2, 3)), ((4, 5, 6, 3), (2, 3, 4, 1))])
def test_tucker_factors_are_fibers(shape, ranks, size, dtype, rng):
    T = gaussian(rng, 1, np.prod(shape), dtype).reshape(shape) * size
    result = tucker(T, ranks)
    rebuilt, factors = result
    assert (rebuilt.shape, rebuilt.dtype) == (ranks, dtype)
    projected = double(T)
    for mode, factor in enumerate(factors):
        assert_array_equal(factor, unfold(T, mode)[:, result.fibers[mode]])
        rebuilt = np.moveaxis(np.tensordot(double(factor), rebuilt, (1, mode)), 0, mode)
        projector = double(factor) @ pinv(double(factor))
        projected = np.moveaxis(np.tensordot(projector, projected, (1, mode)), 0, mode)
    assert_allclose(rebuilt, projected, atol=1e3 * eps(T) * size)
    assert_allclose(result.to_dense(), projected, atol=1e3 * eps(T) * size)


@pytest.mark.parametrize("size", [0, 1e-300, 1e300])
def test_tucker_past_the_rank(size):
    T = np.full((2, 3, 4), float(size))
    with pytest.warns(RankWarning):
        assert_allclose(tucker(T, 20).to_dense(), T)


@pytest.mark.parametrize("estimator", [CURDecomposition, CrossApproximation])
def test_estimators_reconstruct_unseen_rows(estimator):
    X = datasets.make_hilbert((120, 60))
    model = estimator(14).fit(X[::2])
    assert_array_equal(model.transform(X), X[:, model.columns_])
    assert norm(model.inverse_transform(model.transform(X[::2])) - X[::2]) < 1e-10
    assert norm(model.inverse_transform(model.transform(X[41::2])) - X[41::2]) < 1e-9
    small = estimator(3).fit(X)
    assert_allclose(small.components_, small.core_ @ X[small.rows_], atol=1e-10)


def test_cur_in_a_grid_search():
    search = GridSearchCV(CURDecomposition(), {"n_components": [3, 30]}, cv=2)
    assert search.fit(load_digits().data).best_params_ == {"n_components": 30}
