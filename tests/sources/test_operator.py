"""LinearOperator input."""

import pickle

import numpy as np
import pytest
import scipy.linalg.interpolative
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import assert_orthonormal, eps, gaussian, optimal_error, projection_error

from skcolsel import CCEQRSelector, RankWarning, linalg

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]
SKETCH = {"method": "rqrcp", "random_state": 0}


class Counted(LinearOperator):
    def __init__(self, A):
        super().__init__(A.dtype, A.shape)
        self.A, self.count = A, 0

    def _matvec(self, x):
        assert x.ndim == 1
        self.count += 1
        return self.A @ x

    def _rmatvec(self, x):
        self.count += 1
        return self.A.conj().T @ x


def graded(rng, m, n, dtype=float, decay=0.7):
    r = min(m, n)
    left, right = (np.linalg.qr(gaussian(rng, side, r, dtype))[0] for side in (m, n))
    return ((left * decay ** np.arange(r)) @ right.T).astype(dtype)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(40, 300), (300, 40), (60, 60)])
def test_each_function_is_near_the_optimum_from_few_products(shape, dtype, rng):
    A, k = graded(rng, *shape, dtype), 10
    for function, most in [
        (linalg.interpolative, 2 * k + 2),
        (linalg.cur, 5 * k + 4),
        (linalg.tuxv, 3 * k + 2),
    ]:
        options = {"random_state": 0} if function is linalg.tuxv else SKETCH
        found = function(operator := Counted(A), k, **options).to_dense()
        assert found.dtype == dtype
        assert np.linalg.norm(A - found) < 6 * optimal_error(A, k)
        assert operator.count <= most
    assert_orthonormal(linalg.tuxv(Counted(A), k, n_iter=2, random_state=0).U)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    "options",
    [{}, {"block_size": 4, "oversampling": 5, "resample": True}, {"oversampling": 0}],
    ids=str,
)
def test_coefficients_are_those_of_least_squares(dtype, options, rng):
    A = graded(rng, 50, 80, dtype)
    result = linalg.interpolative(Counted(A), 8, **SKETCH, **options)
    assert_array_equal(result.columns, linalg.select_columns(Counted(A), 8, **SKETCH, **options))
    assert_array_equal(result.skeleton, A[:, result.columns])
    assert np.linalg.norm(A - result.to_dense()) == pytest.approx(
        projection_error(A, result.columns), rel=1e-3
    )
    assert b"Counted" not in pickle.dumps(result)


@pytest.mark.parametrize("decay", [0.5, 0.9])
def test_scipys_products_and_its_skeleton_buy_a_smaller_error(decay, rng):
    A, k = graded(rng, 150, 200, decay=decay), 20
    ours, theirs = Counted(A), Counted(A)
    result = linalg.interpolative(ours, k, **SKETCH)
    order, weights = scipy.linalg.interpolative.interp_decomp(theirs, k)
    assert ours.count <= theirs.count + k
    assert np.linalg.norm(A - result.to_dense()) < np.linalg.norm(
        A[:, order[k:]] - A[:, order[:k]] @ weights
    )


@pytest.mark.parametrize("dtype", DTYPES)
def test_rank_and_past_it(dtype, rng):
    A = gaussian(rng, 70, 6, dtype) @ gaussian(rng, 6, 900, dtype)
    result = linalg.interpolative(operator := Counted(A), **SKETCH)
    assert len(result.columns) == 6
    assert operator.count < 50
    assert_allclose(result.to_dense(), A, atol=1e4 * eps(A))
    with pytest.warns(RankWarning):
        assert len(set(linalg.select_columns(operator := Counted(A), 15, **SKETCH))) == 15
    assert operator.count < 100
    with pytest.warns(RankWarning):
        assert_array_equal(linalg.select_columns(Counted(0 * A), 2, **SKETCH), [0, 1])


@pytest.mark.parametrize("rtol", [0.3, 1e-3, 1e-9])
def test_rtol_holds_within_a_factor_of_two(rtol, rng):
    A = graded(rng, 100, 300)
    result = linalg.interpolative(Counted(A), rtol=rtol, **SKETCH)
    assert (
        np.linalg.norm(A - result.to_dense(), axis=0).max()
        < 2 * rtol * np.linalg.norm(A, axis=0).max()
    )
    assert len(result.columns) <= len(linalg.select_columns(A, rtol=rtol)) + 6


@pytest.mark.parametrize("size", [1e-300, 1, 1e300])
@pytest.mark.parametrize("dtype", [float, complex])
def test_include_exclude_centring_and_extreme_scales(size, dtype, rng):
    A = gaussian(rng, 40, 4, dtype) @ gaussian(rng, 4, 200, dtype) + 10 * gaussian(
        rng, 1, 200, dtype
    )
    operator = Counted(A * size)
    result = linalg.interpolative(
        operator, center=True, include=[7], exclude=range(20, 200), **SKETCH
    )
    assert (len(result.columns), result.columns[0]) == (4, 7)
    assert result.columns.max() < 20
    assert operator.count < 60
    assert_allclose(result.to_dense() / size, A, atol=1e-9)
    assert_allclose(linalg.cur(operator, 5, **SKETCH).to_dense() / size, A, atol=1e-9)


def test_what_an_operator_cannot_do_is_said():
    A = np.arange(12.0).reshape(3, 4)
    operator = aslinearoperator(A)
    for function in (linalg.select_columns, linalg.interpolative, linalg.cur):
        with pytest.raises(ValueError, match=r"LinearOperator\. Use method='rqrcp'"):
            function(operator, 2)
        with pytest.raises(TypeError, match="lacks its adjoint; give it rmatvec"):
            function(LinearOperator(A.shape, A.dot), 2, **SKETCH)
    with pytest.raises(ValueError, match="scale needs every column norm"):
        linalg.select_columns(operator, 2, scale=True, **SKETCH)
    with pytest.raises(ValueError, match="A product with A contains NaN"):
        linalg.tuxv(aslinearoperator(A * np.nan), 2)
    with pytest.raises(TypeError, match="returned complex values"):
        linalg.tuxv(LinearOperator(A.shape, (1j * A).dot, (1j * A.T).dot, dtype=float), 2)
    for call in (
        linalg.pivoted_qr,
        linalg.qdeim,
        CCEQRSelector().fit,
        lambda A: linalg.cross(A, 2),
    ):
        with pytest.raises(TypeError, match="is a LinearOperator, which only select_columns"):
            call(operator)
