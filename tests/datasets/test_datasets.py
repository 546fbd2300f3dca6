import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

from skcolsel import datasets


def test_kahan_hides_its_small_singular_value():
    A = datasets.make_kahan(100, 0.2)
    assert_allclose(np.linalg.norm(A, axis=0), 1)
    assert_allclose(scipy.linalg.svdvals(A)[-2:], [0.1482, 3.678e-9], rtol=1e-3)
    assert A[-1, -1] > 0.13


def test_spectrum_is_as_given(dtype):
    A = datasets.make_with_spectrum(9, 5, [3, 2, 0.5], dtype=dtype, random_state=0)
    assert A.dtype == dtype
    assert_allclose(scipy.linalg.svdvals(A), [3, 2, 0.5, 0, 0], atol=1e-5)


def test_rows_are_orthonormal():
    for A in (datasets.make_spectral_embedding(900, 5), datasets.make_orbitals(8, 5)):
        assert_allclose(A @ A.T, np.eye(5), atol=1e-10)


def test_mixture_is_centred_on_the_axes():
    X, y = datasets.make_mixture(3000, 3, separation=4, random_state=0)
    assert_allclose([X[y == label].mean(axis=0) for label in range(3)], 4 * np.eye(3), atol=0.15)


def test_factor_table_is_seeded_and_of_low_rank():
    X, again = (
        datasets.make_factor_table(30, 20, n_factors=4, noise=0, random_state=1) for _ in range(2)
    )
    assert_array_equal(X, again)
    assert np.linalg.matrix_rank(X) == 4


def test_bad_arguments():
    with pytest.raises(ValueError, match="power of two"):
        datasets.make_hadamard_adversary(6, 2)
    with pytest.raises(ValueError, match="singular_values"):
        datasets.make_with_spectrum(2, 2, [1, 1, 1])
