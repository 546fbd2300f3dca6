from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg.lapack import dpstrf
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.kernel_approximation import Nystroem
from sklearn.metrics.pairwise import pairwise_kernels, rbf_kernel

from skcolsel import PivotedNystroem, RankWarning


@pytest.mark.parametrize("pivoting", ["random", "greedy"])
@pytest.mark.parametrize("kernel", ["rbf", "laplacian", "poly", "chi2"])
def test_features_give_the_nystroem_formula(kernel, pivoting, rng):
    X, unseen = rng.random((400, 12)), rng.random((9, 12))
    model = PivotedNystroem(kernel, n_components=150, pivoting=pivoting, random_state=0).fit(X)
    assert_array_equal(model.components_, X[model.component_indices_])
    across = pairwise_kernels(unseen, model.components_, metric=kernel)
    expected = across @ np.linalg.solve(
        pairwise_kernels(model.components_, metric=kernel), across.T
    )
    features = model.transform(unseen)
    assert_allclose(features @ features.T, expected, rtol=1e-7)


@pytest.mark.parametrize("kernel", ["rbf", "poly"])
def test_greedy_landmarks_are_lapacks(kernel, rng):
    X = rng.standard_normal((500, 10))
    K = pairwise_kernels(X, metric=kernel)
    expected = dpstrf(K)[1][:140] - 1
    for name, data in [(kernel, X), (kernel, scipy.sparse.csr_array(X)), ("precomputed", K)]:
        model = PivotedNystroem(name, n_components=140, pivoting="greedy").fit(data)
        assert_array_equal(model.component_indices_, expected)


def test_random_landmarks_follow_the_residual_diagonal():
    K = np.array([[4, 3.8, 0], [3.8, 4, 0], [0, 0, 1]])
    rng, trials = np.random.default_rng(0), 1500
    model = PivotedNystroem("precomputed", n_components=2, random_state=rng)
    counts = Counter(tuple(model.fit(K).component_indices_) for _ in range(trials))
    for (first, second), count in counts.items():
        left = K.diagonal() - K[first] ** 2 / K[first, first]
        assert count / trials == pytest.approx(
            K[first, first] / 9 * left[second] / left.sum(), abs=0.03
        )


def test_beats_uniform_landmarks_on_uneven_clusters():
    X, _ = make_blobs([900, *[10] * 10], n_features=3, cluster_std=0.3, random_state=0)
    errors = []
    for model in (
        PivotedNystroem(n_components=60, random_state=0),
        Nystroem(n_components=60, random_state=0),
    ):
        features = model.fit_transform(X)
        errors.append(np.linalg.norm(rbf_kernel(X) - features @ features.T))
    assert errors[0] < errors[1] / 3


@pytest.mark.parametrize("pivoting", ["random", "greedy"])
def test_past_the_rank(pivoting, rng):
    X = rng.standard_normal((50, 3))
    with pytest.warns(RankWarning):
        features = PivotedNystroem(
            np.dot, n_components=9, pivoting=pivoting, random_state=0
        ).fit_transform(X)
    assert features.shape == (50, 3)
    assert_allclose(features @ features.T, X @ X.T, atol=1e-10)
    with pytest.warns(RankWarning):
        assert PivotedNystroem("linear", pivoting=pivoting).fit_transform(0 * X).shape == (50, 0)


def test_bad_input():
    with pytest.raises(ValueError, match="not positive semidefinite"):
        PivotedNystroem("precomputed", n_components=2).fit([[1, 2], [2, 1]])
    with pytest.raises(ValueError, match="pivoting must"):
        PivotedNystroem(pivoting="best").fit(np.eye(2))
    with pytest.raises(ValueError, match="gamma does not apply"):
        PivotedNystroem(np.dot, gamma=1).fit(np.eye(2))


@pytest.mark.parametrize("seed", range(20, 25))
def test_a_precomputed_kernel_is_trusted_to_its_own_precision(seed, rng):
    K = rbf_kernel(rng.normal(size=(1000, 2)).astype("f4"), gamma=0.3)
    with pytest.warns(RankWarning):
        features = PivotedNystroem(
            "precomputed", n_components=200, random_state=seed
        ).fit_transform(K)
    assert abs(K - features @ features.T).max() < 1e-3


@pytest.mark.parametrize(("size", "dtype"), [(1e9, float), (1e19, np.float32), (1e200, float)])
@pytest.mark.parametrize("n_far", [3, 40])
def test_far_points_leave_the_rbf_kernel_exact(size, dtype, n_far, rng):
    X = rng.standard_normal((40, 3)).astype(dtype)
    X[:n_far, 0] = size * (1 + np.arange(n_far) // 2)
    features = PivotedNystroem(gamma=1, n_components=40, random_state=0).fit_transform(X)
    assert_allclose(features @ features.T, np.exp(-cdist(X, X, "sqeuclidean")), atol=1e-5)
