"""The compiled readers against NumPy, at every length around a vector's, on every vector path."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support import double, eps, gaussian, layouts
from threadpoolctl import threadpool_limits

from skcolsel._indices import arange
from skcolsel._progress import Progress
from skcolsel._sources import as_source, passes, standardize

SHAPES = [(1, 5), (3, 1), (7, 9), (16, 33), (17, 70), (61, 530), (1030, 37), (4200, 19)]


def stores(A):
    kept = ["C", "F", "strided", "reversed C", "reversed F"]
    return [layouts(A)[name] for name in kept] + [scipy.sparse.csr_array(A)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("standardizing", [False, True])
def test_every_operation_matches_numpy(shape, standardizing, dtype, rng):
    A, (m, n) = gaussian(rng, *shape, dtype) + 2, shape
    expected = double(A)
    if standardizing and m > 1:
        expected = expected - expected.mean(axis=0)
        expected /= np.linalg.norm(expected, axis=0)
    close = {"atol": 40 * eps(A) * np.linalg.norm(expected, axis=0).max(), "rtol": 0}
    for stored in stores(A):
        source = standardize(as_source(stored, "A"), *[standardizing and m > 1] * 2)
        assert_allclose(source.squared_norms, (abs(expected) ** 2).sum(axis=0), rtol=1e-12)
        assert_allclose(source.rows(0, m), expected, **close)
        gram = expected.conj().T @ expected
        assert_allclose(passes.gram(source, Progress()), gram, atol=40 * eps(A) * abs(gram).max())
        for columns in arange(n), rng.permutation(arange(n))[: n // 2 + 1]:
            assert_allclose(source.gather(columns), expected[:, columns], **close)
            for k in 1, 3, 6, 35:
                basis = np.asfortranarray(gaussian(rng, m, k, dtype) / m**0.5)
                products = double(basis).conj().T @ expected[:, columns]
                assert_allclose(source.project(basis, columns), products, **close)
                skips = rng.integers(k, size=len(columns))
                products[np.arange(k)[:, None] < skips] = 0
                norms = np.sqrt(source.captured(basis, columns, skips))
                assert_allclose(norms, np.linalg.norm(products, axis=0), atol=9 * close["atol"])


@pytest.mark.parametrize("m", [*range(1, 18), 127, 128, 129, 255, 256, 257, 511, 512, 513])
def test_norms_are_right_on_both_sides_of_a_short_column(m, dtype, rng):
    A = np.asfortranarray(gaussian(rng, m + 3, 27, dtype) + 2)[:m]
    for stored in A, A.copy("F"):
        source, exact = as_source(stored, "A"), double(A)
        assert_allclose(source.squared_norms, (abs(exact) ** 2).sum(axis=0), rtol=1e-13)
        means, squares = source.moments()
        assert_allclose(means, exact.mean(axis=0), atol=1e-13)
        assert_allclose(squares, m * exact.var(axis=0), rtol=1e-11)


def hard_to_centre(rng, m):
    x = rng.standard_normal(m)
    return np.c_[x + 1e9, np.full(m, 0.1), np.eye(m, 1)[:, 0] * 1e8 + x, np.sort(x) ** 3, x > 1]


@pytest.mark.parametrize("m", [5, 256, 5000])
def test_moments_of_floats_have_digits_to_spare(m, rng):
    A = hard_to_centre(rng, m).astype("f4")
    double = A.astype("f8")
    for stored in A, np.asfortranarray(A):
        means, squares = as_source(stored, "A").moments()
        assert (abs(means - double.mean(axis=0)) <= 1e-13 * abs(double).max(axis=0)).all()
        assert_allclose(squares, m * double.var(axis=0), rtol=1e-11)
        assert (means[1], squares[1]) == (A[0, 1], 0)


@pytest.mark.parametrize("m", [5, 300, 5000])
def test_one_pass_gives_the_moments_of_rational_arithmetic(m, rng):
    A = hard_to_centre(rng, m)
    exact = np.vectorize(Fraction)(A)
    for stored in stores(A):
        means, squares = as_source(stored, "A").moments()
        # What centring leaves along the ones must stay below a column's noise floor.
        error = abs(means - (exact.sum(axis=0) / m).astype(float)) * np.sqrt(m)
        assert (error <= 16 * eps(A) * np.linalg.norm(A, axis=0)).all()
        about_those = ((exact - np.vectorize(Fraction)(means)) ** 2).sum(axis=0).astype(float)
        assert_allclose(squares, about_those, rtol=(8 + m / 4) * eps(A))
        assert (means[1], squares[1]) == (0.1, 0)


@pytest.mark.parametrize("shape", [(300, 3000), (9000, 70)])
def test_sums_do_not_depend_on_the_thread_count(shape, dtype, rng):
    A = gaussian(rng, *shape, dtype)

    def sums(stored):
        source = as_source(stored, "A")
        return *source.moments(), source.project(A[:, :5], arange(shape[1]))

    for stored in A, np.asfortranarray(A):
        with threadpool_limits(1):
            serial = sums(stored)
        for pair in zip(sums(stored), serial, strict=True):
            assert_array_equal(*pair)


@pytest.mark.parametrize("unit", [1.0, 1j])
@pytest.mark.parametrize("place", [(0, 1), (8, 16), (4, 17), (8, 39)])
def test_one_tiny_entry_is_told_from_a_column_of_zeros(place, unit):
    A = np.zeros((9, 40), type(unit))
    A[0 if place[0] else 1, 0] = 1
    for entry in 0, 1e-300:
        A[place] = entry * unit
        for stored in stores(A):
            squares = standardize(as_source(stored, "A"), scale=True).squared_norms
            assert_array_equal(squares, A.any(axis=0))
