import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import eigsh
from sklearn.datasets import load_digits
from sklearn.decomposition import TruncatedSVD
from support import assert_orthonormal, eps, gallery, optimal_error

from skcolsel import TUXV, RankWarning, datasets
from skcolsel.linalg import pivoted_qr, tuxv


@pytest.mark.parametrize("shape", [(60, 400), (200, 200), (400, 60)])
def test_each_iteration_approaches_the_svd(shape, dtype):
    A = datasets.make_with_spectrum(*shape, 0.9 ** np.arange(60), dtype=dtype, random_state=0)
    errors = []
    for n_iter in (0, 1, 2, 3, 12):
        result = tuxv(A, 35, n_iter=n_iter, random_state=0)
        assert result.U.dtype == result.X.dtype == result.Vh.dtype == dtype
        assert_orthonormal(result.U)
        assert_orthonormal(result.Vh.T)
        assert not np.tril(result.X if n_iter % 2 else result.X.T, -1).any()
        errors.append(np.linalg.norm(A - result.to_dense()) / optimal_error(A, 35))
    start = pivoted_qr(A, 35, method="rqrcp", random_state=0).to_dense()
    assert errors[0] == pytest.approx(np.linalg.norm(A - start) / optimal_error(A, 35), rel=1e-3)
    assert errors == sorted(errors, reverse=True)
    rows = np.linalg.svd(start)[2][:35]
    projected = np.linalg.norm(A - A @ rows.conj().T @ rows) / optimal_error(A, 35)
    assert errors[1] == pytest.approx(projected, rel=1e-3)
    assert errors[1] - 1 < (errors[0] - 1) / 2
    assert errors[-1] < 1.02


@pytest.mark.parametrize("size", [0, 1, 1e-30, 1e30])
@pytest.mark.parametrize("k", [4, 9, 12])
def test_exact_at_and_past_the_rank(k, size, dtype):
    A = gallery("low rank", 12, 20, dtype) * size
    result = tuxv(A, k, random_state=0)
    assert result.X.shape == (k, k)
    assert_orthonormal(result.U)
    assert_allclose(result.to_dense(), A, atol=1e3 * eps(A) * size)


def test_bad_arguments():
    with pytest.warns(RankWarning):
        assert tuxv(np.ones((2, 5)), 3).X.shape == (2, 2)
    for arguments in ({"k": None}, {"k": 6}, {"n_iter": -1}):
        with pytest.raises((TypeError, ValueError), match=f"{next(iter(arguments))} must"):
            tuxv(np.ones((2, 5)), **({"k": 1} | arguments))


@pytest.mark.parametrize("n_iter", [120, 121])
def test_estimator_converges_to_truncated_svd(n_iter):
    X = load_digits().data
    ours, theirs = TUXV(4, n_iter=n_iter, random_state=0), TruncatedSVD(4, algorithm="arpack")
    assert_allclose(ours.fit_transform(X), theirs.fit_transform(X), atol=1e-3)
    assert_allclose(ours.transform(X), theirs.transform(X), atol=1e-3)
    for name in ("singular_values_", "explained_variance_", "explained_variance_ratio_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-5)
    assert_allclose(ours.inverse_transform(np.eye(4)), theirs.components_, atol=1e-4)
    assert ours.get_feature_names_out().tolist() == ["tuxv0", "tuxv1", "tuxv2", "tuxv3"]


@pytest.mark.parametrize(("dtype", "size"), [("f4", 1e-8), ("f8", 1e-30)])
@pytest.mark.parametrize("shape", [(300, 200), (200, 300)])
def test_arpack_is_accurate_on_small_values(shape, dtype, size, rng):
    X = (size * rng.standard_normal(shape)).astype(dtype)
    found = TUXV(5, algorithm="arpack", random_state=0).fit(X).singular_values_
    assert_allclose(
        found, np.linalg.svd(X.astype(float), compute_uv=False)[:5], rtol=100 * np.finfo(dtype).eps
    )


@pytest.mark.skipif("rng" not in inspect.signature(eigsh).parameters, reason="ARPACK has no seed")
def test_arpack_repeats_itself_after_a_breakdown():
    model, X = TUXV(3, algorithm="arpack", random_state=0), np.tile(np.eye(40), (3, 1))
    assert_allclose(model.fit(X).components_, model.fit(X).components_)
