"""The factorization in cache, and the short path to it, against LAPACK and the long path."""

from unittest.mock import patch

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from support import KINDS, assert_factors, assert_orthonormal, eps, gallery, gaussian, matrices

from skcolsel import CCEQRSelector, StrongRRQRSelector
from skcolsel._backend import householder
from skcolsel._kernels import runtime
from skcolsel._selection import driver
from skcolsel.linalg import lstsq, matrix_rank, null_space, pivoted_qr, select_columns

SHAPES = [(1, 1), (7, 3), (33, 70), (65, 65), (300, 20)]


@pytest.mark.parametrize("shape", SHAPES)
def test_factors_are_lapacks_with_a_positive_diagonal(shape, dtype, rng):
    A = gaussian(rng, *shape, dtype)
    with patch.object(driver, "make_task", side_effect=AssertionError):
        pivoted_qr(A, min(*shape, 60))
    (Q, R, perm), k = pivoted_qr(A), min(shape)
    q, r = scipy.linalg.qr(A[:, perm], mode="economic")
    signs = np.sign(r.diagonal().real)
    assert_allclose(R, r * signs[:, None], atol=2000 * eps(A))
    assert_allclose(Q, q * signs, atol=2000 * eps(A))
    assert_array_equal(perm[:k], scipy.linalg.qr(A, mode="r", pivoting=True)[1][:k])


def assert_paths_agree(A):
    with patch.object(driver, "_at_once", return_value=None):
        columns, perm, rank = select_columns(A), pivoted_qr(A).perm, matrix_rank(A)
    assert_array_equal(select_columns(A), columns)
    assert_factors(A, result := pivoted_qr(A))
    assert_array_equal(result.perm, perm)
    assert matrix_rank(A) == rank == A.shape[1] - null_space(A).shape[1]


@pytest.mark.parametrize("selector", [CCEQRSelector(8), StrongRRQRSelector(8)], ids=repr)
def test_estimators_take_the_short_path_to_the_same_attributes(selector, rng):
    X = gaussian(rng, 40, 30)
    with patch.object(driver, "_at_once", return_value=None):
        expected = vars(clone(selector).fit(X))
    with patch.object(driver, "make_task", side_effect=AssertionError):
        found = vars(clone(selector).fit(X))
    assert found.keys() == expected.keys()
    for name in (name for name in found if name.endswith("_")):
        assert_allclose(found[name], expected[name], rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_the_short_path_agrees_with_the_long_one(kind, dtype):
    for shape in SHAPES[2:]:
        assert_paths_agree(gallery(kind, *shape, dtype))


@given(matrices(12))
def test_the_paths_agree_on_any_matrix(A):
    assert_paths_agree(A)


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_small_least_squares(shape, dtype, rng):
    A, b = gaussian(rng, *shape, dtype), gaussian(rng, shape[0], 2, dtype)
    A[:, -1] = A[:, 0]
    expected = np.linalg.pinv(A.astype(complex), 1e-5) @ b
    assert_allclose(lstsq(A, b).x, expected, atol=1e4 * eps(A) * abs(expected).max())
    b[0] = np.inf
    with pytest.raises(ValueError, match="inf"):
        lstsq(A, b)


@pytest.mark.parametrize("decades", [0, 2, 12])
def test_a_long_matrix_is_made_orthonormal_whatever_its_condition(decades, dtype, rng):
    rotation = np.linalg.qr(gaussian(rng, 12, 12))[0] * np.logspace(0, -decades, 12)
    A = (gaussian(rng, 9000, 12, dtype) @ rotation.T).astype(dtype)
    assert (householder.by_cholesky(A.copy()) is None) == (decades == 12)
    Q, R = householder.orthonormal_factors(A.copy())
    assert_orthonormal(Q)
    assert_allclose(Q @ R, A, atol=20 * eps(A) * np.linalg.norm(A, axis=0).max())


def test_a_late_partner_changes_the_team_but_not_the_result(rng):
    A = gaussian(rng, 400, 400)
    expected = pivoted_qr(A).R
    try:
        assert runtime.team_after_waiting(2, 1e3) == 1
        assert_array_equal(pivoted_qr(A).R, expected)
    finally:
        assert runtime.team_after_waiting(2, 0) == 2
