"""Rank, null space and least squares."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    SINGULAR,
    SMALL_SINGULAR,
    assert_orthonormal,
    double,
    eps,
    gallery,
    gaussian,
    load_singular,
    thesis_cases,
)

from skcolsel import RankWarning, datasets
from skcolsel.linalg import lstsq, matrix_rank, null_space, pivoted_qr, select_columns

SHAPES = [(12, 90), (30, 30), (90, 12), (260, 220), (9000, 21)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["low rank", "gaussian"])
def test_against_the_svd(kind, shape, dtype, rng):
    A, b = gallery(kind, *shape, dtype), gaussian(rng, shape[0], 3, dtype)
    rank = min(shape) // (3 if kind == "low rank" else 1)
    values = scipy.linalg.svdvals(double(A))
    assert matrix_rank(A) == rank

    N = null_space(A)
    assert (N.shape, N.dtype) == ((shape[1], shape[1] - rank), dtype)
    assert_orthonormal(N)
    assert norm(A @ N) <= 100 * eps(A) * norm(A)

    expected = np.linalg.lstsq(double(A), b, rcond=values[rank - 1] / values[0] / 2)[0]
    accuracy = 200 * eps(A) * values[0] / values[rank - 1]
    result, basic = lstsq(A, b), lstsq(A, b, solution="basic")
    assert (result.rank, result.x.dtype) == (rank, dtype)
    assert norm(result.x - expected) <= accuracy * (norm(expected) + norm(b) / values[rank - 1])
    assert np.count_nonzero(basic.x.any(axis=1)) == rank
    assert norm(A @ (basic.x - expected)) <= accuracy * norm(b)


@pytest.mark.parametrize(
    ("A", "rtol"),
    [
        (datasets.make_kahan(100), 1e-6),
        (datasets.make_kahan(300), None),
        (datasets.make_kahan(100) * 1e-290, 1e-6),
        (datasets.make_gks(100), None),
        (datasets.make_gks(1200), None),
    ],
    ids=["Kahan", "large Kahan", "tiny Kahan", "GKS", "GKS whose inverse overflows"],
)
def test_triangular_traps(A, rtol):
    n = len(A)
    U, values, Vh = scipy.linalg.svd(A)
    assert matrix_rank(A, rtol=rtol) == n - 1
    assert abs(Vh[-1] @ null_space(A, rtol=rtol)) == pytest.approx([1])
    expected = Vh[:-1].T @ (U[:, :-1].T @ np.ones(n) / values[:-1])
    assert_allclose(lstsq(A, np.ones(n), rtol=rtol).x, expected, atol=1e-6 * abs(expected).max())


def test_several_hidden_dependences():
    A = scipy.linalg.block_diag(*[datasets.make_kahan(80, 0.3)] * 3)
    assert len(select_columns(A, rtol=1e-7)) == 240
    assert matrix_rank(A, rtol=1e-7) == 237


@pytest.mark.parametrize("name", [name for name, (_, gap) in SINGULAR.items() if gap > 1e10])
def test_rank_of_real_matrices(name):
    assert matrix_rank(load_singular(name)) == SINGULAR[name][0]


def assert_chapter_six(A, k):
    """Theorems 6.2.1, 6.3.2 and 6.4.1."""
    n, b = A.shape[1], np.random.default_rng(0).standard_normal(len(A))
    U, s, Vh = scipy.linalg.svd(A, full_matrices=False)
    qr = pivoted_qr(A, k, method="strong")
    noise = 100 * eps(A) * s[0]
    tail, inverse = norm(A - qr.to_dense(), 2) + noise, norm(np.linalg.inv(qr.R[:, :k]), 2)
    assert tail <= (s[k] + 2 * noise) * np.sqrt(1 + 4 * k * (n - k))
    assert norm(qr.Q - U[:, :k] @ (U[:, :k].T @ qr.Q), 2) <= (s[k] + noise) * inverse
    by_svd = select_columns(A, k, method="gks")
    angle = scipy.linalg.subspace_angles(U[:, :k], A[:, by_svd]).max()
    assert np.sin(angle) <= (s[k] + noise) / s[k - 1] * norm(np.linalg.inv(Vh[:k, by_svd]), 2)

    x_svd = Vh[:k].T @ (U[:, :k].T @ b / s[:k])
    x, basic = lstsq(A, b, k).x, lstsq(A, b, k, solution="basic").x
    spread = norm(A @ x_svd - b) / s[k - 1]
    assert norm(x_svd - x) <= tail * inverse * (2 * norm(x_svd) + spread)
    assert norm(x - basic) <= (1 + 5**0.5) / 2 * inverse**2 * norm(qr.R[:, k:], 2) * norm(b)
    assert norm(A @ (x_svd - x)) <= tail * (norm(x_svd) + spread)
    assert norm(A @ (x - basic)) <= tail * inverse * norm(b)


@pytest.mark.parametrize(("A", "k"), thesis_cases())
def test_chapter_six_on_the_thesis_matrices(A, k):
    assert_chapter_six(A, k)


@pytest.mark.parametrize("name", SMALL_SINGULAR)
@pytest.mark.sampled
def test_chapter_six_on_real_matrices(name):
    A = load_singular(name)
    assert_chapter_six(A, min(SINGULAR[name][0], matrix_rank(A, rtol=1e-10)))


def test_known_cases():
    assert matrix_rank(np.cos(np.add.outer(np.arange(40.0), np.arange(30.0)))) == 2
    for _ in range(5):
        result = lstsq(np.diag([0.0, 2, 4]), np.ones(3))
        assert (result.rank, result.x.tolist()) == (2, [0, 0.5, 0.25])
    X = np.tile(np.diag([1, 0.01]), (50_000, 1)).astype("f4")
    result = lstsq(X, X.sum(1))
    assert result.rank == 2
    assert_allclose(result.x, 1, rtol=1e-4)

    assert matrix_rank(np.zeros((2, 3))) == 0
    assert_array_equal(null_space(np.zeros((2, 3))), np.eye(3))
    assert_array_equal(lstsq(np.zeros((2, 3)), [1, 2]).x, np.zeros(3))
    assert lstsq(np.eye(2), np.ones((2, 0))).x.shape == (2, 0)
    with pytest.warns(RankWarning):
        assert lstsq(np.ones((3, 3)), np.ones(3), 2).rank == 1


def test_mixed_types_and_extreme_scale(rng):
    A, b = gallery("low rank", 20, 12, np.float32), gaussian(rng, 20, 1, complex)[:, 0]
    result = lstsq(A, b)
    assert (result.rank, result.x.dtype) == (4, complex)
    A = gaussian(rng, 20, 5)
    for size_a, size_b in [(1e300, 1e307), (1e-300, 1e-300), (1e-150, 1e150)]:
        assert_allclose(lstsq(A * size_a, b * size_b).x, lstsq(A, b).x * (size_b / size_a))


@pytest.mark.parametrize(
    ("b", "options", "message"),
    [
        (np.ones(3), {}, "b must have shape"),
        (np.ones((2, 1, 1)), {}, "b must have shape"),
        ([1, np.nan], {}, "b contains NaN"),
        ([1, 2], {"solution": "any"}, "solution must be one of"),
    ],
)
def test_bad_input(b, options, message):
    with pytest.raises(ValueError, match=message):
        lstsq(np.eye(2), b, **options)


@pytest.mark.parametrize("m", [12, 200, 100_000])
@pytest.mark.parametrize(("dtype", "start"), [("f8", 1.7e9), ("c16", 1.7e9), ("f4", 1e6)])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_a_slope_is_not_lost_in_silence(store, dtype, start, m):
    t = np.round(np.linspace(start, start + 20_000, m))
    A, b = store(np.c_[t, np.ones(m)].astype(dtype)), (0.002 * (t - start) + 5).astype(dtype)
    with pytest.warns(UserWarning, match="scale=True"):
        lstsq(A, b)
    assert lstsq(A, b, scale=True).x[0] == pytest.approx(0.002, rel=1e-3)


@pytest.mark.filterwarnings("error")
def test_a_tiny_column_that_does_not_help_gets_no_warning(rng):
    A = gaussian(rng, 50, 3) * [1, 1, 1e-20]
    for b in rng.standard_normal(50), A[:, 0] + A[:, 1], np.zeros(50):
        assert lstsq(A, b).rank == 2
    assert lstsq(A, A[:, 2], rtol=1e-10).rank == 2
