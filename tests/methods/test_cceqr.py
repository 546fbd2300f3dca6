"""The engine gives Golub-Businger pivots, on every path through it."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.preprocessing import StandardScaler
from support import (
    FEATURES,
    KINDS,
    SHAPES,
    SINGULAR,
    SINGULAR_CASES,
    assert_greedy,
    eps,
    gallery,
    gaussian,
    lapack_pivots,
    layouts,
    load_features,
    load_singular,
    matrices,
    peak_bytes,
    residual_history,
    standardized,
)
from threadpoolctl import threadpool_limits

from skcolsel import datasets
from skcolsel.linalg import select_columns

RHOS = [None, 1e-9, 0.01, 0.2, 1.0]


def assert_spans(A, columns):
    history = residual_history(A, columns)
    assert history[-1].max() <= 20 * np.sqrt(min(A.shape) + 4) * eps(A) * history[0].max()


@pytest.mark.parametrize("shape", [*SHAPES, (4000, 40)])
@pytest.mark.parametrize("kind", KINDS)
def test_picks_are_greedy_for_any_rho(kind, shape, dtype):
    A = gallery(kind, *shape, dtype)
    for rho in RHOS:
        columns = select_columns(A, rho=rho)
        assert_greedy(A, columns)
        assert_spans(A, columns)


@given(matrices(), st.sampled_from(RHOS))
def test_picks_are_greedy_on_any_small_matrix(A, rho):
    columns = select_columns(A, rho=rho)
    assert_greedy(A, columns)
    assert_spans(A, columns)


@pytest.mark.parametrize("shape", [(30, 9000), (150, 150), (6000, 30), (1500, 400)])
@pytest.mark.parametrize("order", "CF")
def test_equals_lapack_without_ties(shape, order, dtype, rng):
    A = np.asarray(gaussian(rng, *shape, dtype) * rng.uniform(0.5, 2, shape[1]), dtype, order=order)
    expected = lapack_pivots(A.astype(complex))[:28]
    assert_array_equal(select_columns(A, 28), expected)
    assert_array_equal(select_columns(A, 28, method="geqp3"), expected)


def exact_pivots(A):
    """Pivoted Cholesky on the Gram matrix in rational arithmetic; the lowest index wins."""
    gram, picks = (A.T @ A).astype(object) * Fraction(1), []
    while gram.diagonal().max() > 0:
        picks.append(j := int(np.argmax(gram.diagonal())))
        gram = gram - np.outer(gram[j], gram[j]) / gram[j, j]
    return picks


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("stack", [1, 400])
def test_ties_match_rational_arithmetic(seed, stack, dtype):
    A = np.random.default_rng(seed).choice([0, 0, 0, 1, -1], size=(10, 45))
    expected = exact_pivots(A)
    for rho in RHOS:
        assert select_columns(np.tile(A, (stack, 1)).astype(dtype), rho=rho).tolist() == expected


@pytest.mark.parametrize("shape", [(40, 6000), (5000, 60), (2000, 900)])
@pytest.mark.parametrize("kind", ["repeated", "unit norm", "binary"])
def test_ties_ignore_layout_threads_and_rho(kind, shape):
    A = gallery(kind, *shape)
    expected = select_columns(A, 20)
    for stored in layouts(A).values():
        assert_array_equal(select_columns(stored, 20), expected)
    with threadpool_limits(1):
        assert_array_equal(select_columns(A, 20), expected)
    for rho in RHOS:
        assert_array_equal(select_columns(A, 20, rho=rho), expected)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_small_gaps_are_not_ties(precision, rng):
    A = np.linalg.qr(gaussian(rng, 100_000, 3))[0]
    gap = 1e-5 if precision == "float32" else 1e-10
    assert select_columns((A * [1, 1 + gap, 1 + 2 * gap]).astype(precision)).tolist() == [2, 1, 0]


def test_adversaries_from_the_literature():
    hadamard = datasets.make_hadamard_adversary(16, 300)
    assert_array_equal(select_columns(hadamard), 300 * np.arange(16))
    assert_array_equal(select_columns(hadamard[:, ::-1]), 300 * np.arange(16)[::-1] + 299)
    assert_array_equal(select_columns(datasets.make_kahan(100)), np.arange(100))
    for A in (
        datasets.make_spectral_embedding(5000, random_state=0),
        datasets.make_orbitals(20, 30, random_state=0),
    ):
        assert_array_equal(select_columns(A), lapack_pivots(A)[: len(A)])


@pytest.mark.parametrize("name", FEATURES)
def test_real_features(name):
    X = load_features(name)
    k = min(len(X) - 2, 60)
    columns = select_columns(X, k)
    assert_greedy(X, columns)
    assert_array_equal(select_columns(np.asfortranarray(X), k, rho=0.003), columns)

    scaled = select_columns(X, k, center=True, scale=True)
    assert scaled[0] == 0
    assert_greedy(standardized(X, True, True), scaled)
    assert_array_equal(select_columns(StandardScaler().fit_transform(X), k), scaled)


@pytest.mark.parametrize("name", SINGULAR_CASES)
@pytest.mark.sampled
def test_real_singular_matrices(name):
    A, (rank, gap) = load_singular(name), SINGULAR[name]
    columns = select_columns(A)
    assert_greedy(A, columns)
    if gap > 1e10:
        assert len(columns) == rank
        assert_array_equal(select_columns(A, min(rank, 200), rho=0.02), columns[:200])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("options", [{}, {"center": True, "scale": True}])
def test_wide_input_is_not_copied(order, options, rng):
    A = np.asarray(gaussian(rng, 200, 50_000), order=order)
    assert peak_bytes(lambda: select_columns(A, 100, **options)) < A.nbytes / 6


@pytest.mark.slow
def test_more_columns_than_a_32_bit_workspace_holds():
    A = np.ones((2, 64_000_000), np.float32)
    assert select_columns(A).tolist() == [0]
    with pytest.raises(ValueError, match=r"at most .* columns.*cceqr"):
        select_columns(A, method="geqp3")


def test_scaling_a_tiny_column_makes_no_copy(rng):
    A = gaussian(rng, 200, 50_000, np.float32)
    expected = select_columns(A, 10, scale=True)
    A[:, expected[1]] *= 2.0**-40
    assert_array_equal(select_columns(A, 10, scale=True), expected)
    assert peak_bytes(lambda: select_columns(A, 10, scale=True)) < A.nbytes / 4


@pytest.mark.parametrize("method", ["cceqr", "rqrcp"])
def test_one_barely_independent_column_among_many_dependent_ones(method, dtype, rng):
    A = gallery("low rank", 60, 30_000, dtype)
    assert len(select_columns(A, method=method, random_state=0)) == 20
    A[0, 12_345] += 400 * eps(A) * np.linalg.norm(A, axis=0).max()
    assert select_columns(A, method=method, random_state=0)[20:].tolist() == [12_345]
