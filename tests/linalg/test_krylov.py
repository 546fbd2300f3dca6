"""The block Krylov SVD against LAPACK's."""

import dask.array as da
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator
from sklearn.decomposition import TruncatedSVD
from sklearn.exceptions import ConvergenceWarning
from support import KINDS, assert_orthonormal, eps, gallery, gaussian, load_features, matrices

from skcolsel import TUXV
from skcolsel._factorizations import krylov
from skcolsel.linalg import tuxv


def assert_accurate(A, k, rtol, store=np.asarray, **options):
    found = tuxv(store(A), k, algorithm="krylov", random_state=0, **options)
    assert_orthonormal(found.U)
    assert_orthonormal(found.Vh.T)
    exact = scipy.linalg.svdvals(A.astype(complex))
    atol = 200 * eps(A) * exact[0]
    assert_allclose(scipy.linalg.svdvals(found.X), exact[:k], rtol=rtol, atol=atol)


@pytest.mark.parametrize("shape", [(20, 300), (90, 140), (200, 80)])
@pytest.mark.parametrize("kind", KINDS)
def test_singular_values(kind, shape, dtype):
    assert_accurate(gallery(kind, *shape, dtype), 5, 0.02)


@given(matrices(14))
def test_any_matrix(A):
    assert_accurate(A, min(*A.shape, 3), 1e-3, scipy.sparse.csr_array)


@pytest.mark.parametrize(
    "store", [np.asarray, scipy.sparse.csc_array, aslinearoperator, da.from_array]
)
@pytest.mark.parametrize("offset", [0, 1e9])
def test_tol_is_reached_even_beside_a_huge_mean(store, offset, rng):
    A = gaussian(rng, 150, 100) * np.geomspace(1, 0.01, 100) + offset
    assert_accurate(A, 4, 1e-10, store, tol=1e-7)


def test_a_flat_spectrum_is_resolved_through_restarts(rng):
    assert_accurate(gaussian(rng, 300, 400), 2, 1e-12, tol=1e-9)


def test_it_warns_if_it_stops_early(rng, monkeypatch):
    monkeypatch.setattr(krylov, "_MOST_STEPS", 5)
    with pytest.warns(ConvergenceWarning, match="tol=1e-09"):
        TUXV(2, algorithm="krylov", tol=1e-9).fit(gaussian(rng, 300, 400))


@pytest.mark.parametrize("name", ["colon", "ORL", "warpPIE10P"])
def test_defaults_are_as_accurate_as_truncated_svd(name):
    X = load_features(name)
    ours = TUXV(20, algorithm="krylov", random_state=0)
    assert_allclose(ours.fit_transform(X), ours.transform(X), atol=1e-9 * abs(X).max())
    exact, peer = scipy.linalg.svdvals(X)[:20], TruncatedSVD(20, random_state=0).fit(X)
    errors = [abs(model.singular_values_ / exact - 1).max() for model in (ours, peer)]
    assert errors[0] <= errors[1]


@pytest.mark.parametrize("n", range(10, 24))
def test_equal_singular_values(n):
    for k in range(1, n):
        assert_accurate(np.eye(n) + 1, k, 1e-10)
