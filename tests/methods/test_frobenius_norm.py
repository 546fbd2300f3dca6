"""Column selection with a Frobenius-norm guarantee."""

from itertools import combinations

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import svdvals
from support import (
    KINDS,
    double,
    eps,
    gallery,
    gaussian,
    load_features,
    matrices,
    optimal_error,
    peak_bytes,
    projection_error,
    smooth_matrices,
    standardized,
)

from skcolsel import FrobeniusSelector, datasets
from skcolsel._factorizations import cross
from skcolsel._methods import volume
from skcolsel.linalg import select_columns

BOUNDED = [
    {"method": "volume"},
    {"method": "volume", "early_stop": False},
    {"method": "osinsky"},
    {"method": "osinsky", "svd": "randomized", "random_state": 0},
    {"method": "frobenius"},
]
pytestmark = pytest.mark.filterwarnings("ignore::skcolsel.RankWarning")


def assert_bound(A, k, options):
    error = projection_error(A, select_columns(A, k, **options))
    assert error <= np.sqrt(k + 1) * optimal_error(A, k) + 100 * eps(A) * np.linalg.norm(A)


@pytest.mark.parametrize("options", BOUNDED, ids=str)
@pytest.mark.parametrize("A", smooth_matrices(200))
def test_bound_on_the_papers_matrices(A, options):
    for k in (1, 2, 5, 10, 15, 19, 24, 60):
        assert_bound(A, k, options)
    assert_bound(A.T, 12, options)


@pytest.mark.parametrize("shape", [(15, 80), (30, 30), (80, 15)])
@pytest.mark.parametrize("kind", KINDS)
def test_bound_on_hard_matrices(kind, shape, dtype):
    A = gallery(kind, *shape, dtype)
    for options in BOUNDED:
        for k in (2, 5, 10, 14):
            assert_bound(A, k, options)


@given(matrices(14), st.sampled_from(BOUNDED), st.integers(1, 8))
def test_bound_on_any_small_matrix(A, options, k):
    assert_bound(A, min(k, A.shape[1]), options)


@pytest.mark.parametrize("options", BOUNDED, ids=str)
def test_the_papers_examples(options):
    cancelling = [[6.583644e-7, 8.113362e-3], [8.113362e-3, 100]]
    assert select_columns(cancelling, 1, **options).tolist() == [1]

    against_volume = np.c_[[0.6 * 1.01, -0.8 * 1.01], np.tile([[0.8], [0.6]], 20)]
    assert select_columns(against_volume, 1, **options).tolist() == [1]

    against_greed = np.array([[1, 0, 1e-4], [0, 1, 1e-4], [0, 0, 1e-8]])
    assert sorted(select_columns(against_greed, 2, **options)) == [0, 1]


@pytest.mark.parametrize("options", BOUNDED, ids=str)
@pytest.mark.parametrize("rtol", [0.1, 1e-5])
def test_rtol_is_met(options, rtol):
    A = gallery("graded spectrum", 40, 90)
    Q = np.linalg.qr(A[:, select_columns(A, rtol=rtol, **options)])[0]
    left = np.linalg.norm(A - Q @ (Q.T @ A), axis=0).max() / np.linalg.norm(A, axis=0).max()
    assert rtol / 100 < left <= rtol


@pytest.mark.parametrize("precision", [float, complex])
@pytest.mark.parametrize("left", [1, 2, 4])
def test_expectations_by_formula_by_chasing_and_by_enumeration(left, precision, rng):
    A = gaussian(rng, 6, 8, precision) * np.geomspace(1, 1e-3, 6)[:, None]
    expected = []
    for j in range(8):
        subsets = [list(s) for s in combinations(range(8), left) if j in s]
        volumes = [svdvals(A[:, s]).prod() ** 2 for s in subsets]
        expected.append(np.average([projection_error(A, s) ** 2 for s in subsets], weights=volumes))
    U, sigma, _ = np.linalg.svd(A)
    rotated = U.conj().T @ A
    assert_allclose(volume.expected_errors(sigma, rotated, np.zeros(8), left), expected, rtol=1e-9)
    q = (rotated / np.linalg.norm(rotated, axis=0)).T
    # The cross formula has the factor `left` twice.
    assert_allclose(
        cross.expected_errors(sigma, q, q.conj() * sigma, left) / left, expected, rtol=1e-8
    )


@pytest.mark.parametrize("decay", [1, 0.9])
def test_polynomials_stay_in_range_for_large_k(decay):
    sigma, k = 1e20 * decay ** np.arange(1200), 600
    q = np.full((1, 1200), 1200**-0.5)
    by_formula = volume.expected_errors(sigma, q.T, np.zeros(1), k)
    assert 0 < by_formula < np.inf
    if decay == 1:
        assert by_formula == pytest.approx(600 * 1e40)
        assert cross.expected_errors(sigma, q, q * sigma, k) / k == pytest.approx(by_formula)


def test_osinsky_is_the_published_recursion(dtype, rng):
    A = gaussian(rng, 14, 30, dtype)
    V = np.linalg.svd(double(A))[2][:6]
    E, picks = A - A @ V.conj().T @ V, []
    for t in range(6):
        scores = np.linalg.norm(E, axis=0) / np.maximum(np.linalg.norm(V[t:], axis=0), 1e-300)
        scores[picks] = np.inf
        picks.append(j := scores.argmin())
        V[t:] = np.linalg.qr(V[t:, [j]], mode="complete")[0].conj().T @ V[t:]
        E -= np.outer(E[:, j], V[t] / V[t, j])
    assert_array_equal(select_columns(A, 6, method="osinsky"), picks)


def test_osinsky_by_default_is_repeatable_on_large_input():
    A = datasets.make_factor_table(300, 8000, random_state=0)
    first, again = (select_columns(A, 20, method="osinsky") for _ in range(2))
    assert_array_equal(first, again)
    assert projection_error(A, first) < 1.5 * optimal_error(A, 20)


def test_no_single_swap_lowers_the_error(dtype, rng):
    A = gaussian(rng, 9, 14, dtype)
    chosen = select_columns(A, 4, method="frobenius")
    error = projection_error(A, chosen)
    for other in combinations(range(14), 4):
        if len(set(other) & set(chosen)) == 3:
            assert projection_error(A, list(other)) >= error * (1 - 1e-4)
    assert error <= projection_error(A, select_columns(A, 4, method="frobenius", max_sweeps=0))


@pytest.mark.parametrize(
    ("name", "k", "scikit_matter"),
    [
        ("colon", 20, 1.172),
        ("leukemia", 20, 1.091),
        ("lymphoma", 30, 1.143),
        ("GLIOMA", 20, 1.215),
        ("ORL", 50, 1.283),
        ("warpPIE10P", 50, 1.444),
    ],
)
def test_real_data_beats_scikit_matter(name, k, scikit_matter):
    X = load_features(name)
    columns, centred = (
        FrobeniusSelector(k, center=True).fit(X).indices_,
        standardized(X, True, False),
    )
    ratio = projection_error(centred, columns) / optimal_error(centred, k)
    assert ratio - 1 <= 0.9 * (scikit_matter - 1)


@pytest.mark.parametrize("options", BOUNDED, ids=str)
@pytest.mark.parametrize("shape", [(20, 20_000), (20_000, 20)])
def test_memory_is_linear(options, shape, rng):
    A = gaussian(rng, *shape)
    assert peak_bytes(lambda: select_columns(A, 5, **options)) < 12 * A.nbytes


@pytest.mark.parametrize("options", BOUNDED, ids=str)
def test_kahan_in_single_precision(options):
    A = datasets.make_kahan(30, 0.6).astype("f4")
    for limits in ({"rtol": 1e-4}, {}):
        columns = select_columns(A, **limits, **options)
        assert len(columns) >= 29
        assert projection_error(A, columns) < 1e-4


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("shape", [(12, 60), (25, 25), (70, 20)])
@pytest.mark.parametrize("precision", [float, complex])
def test_without_swaps_it_is_the_better_of_brute_force_and_osinsky(store, shape, precision, rng):
    A, greedy = gaussian(rng, *shape, precision) * rng.uniform(1, 3, shape[1]), []
    for _ in range(6):
        others = [j for j in range(shape[1]) if j not in greedy]
        greedy.append(min(others, key=lambda j: projection_error(A, [*greedy, j])))
    starts = greedy, select_columns(A, 6, method="osinsky").tolist()
    expected = min(starts, key=lambda columns: round(projection_error(A, columns), 9))
    assert select_columns(store(A), 6, method="frobenius", max_sweeps=0).tolist() == expected


@pytest.mark.parametrize("A", smooth_matrices(60))
def test_bound_on_sparse_input(A):
    for k in (2, 6, 12):
        columns = select_columns(scipy.sparse.csr_array(A), k, method="frobenius")
        limit = np.sqrt(k + 1) * optimal_error(A, k) + 100 * eps(A) * np.linalg.norm(A)
        assert projection_error(A, columns) <= limit


def test_a_sparse_table_may_have_a_column_with_a_huge_mean(rng):
    X = scipy.sparse.random_array((90, 200), density=0.1, random_state=rng).toarray()
    X[:, 3] = 1e7 + rng.standard_normal(90)
    ours, dense = (FrobeniusSelector(9, center=True).fit(B) for B in (scipy.sparse.csr_array(X), X))
    assert_array_equal(ours.indices_, dense.indices_)


def test_text_data_gives_the_same_error_sparse_and_dense():
    X = load_features("PCMAC")[:700, :1500]
    ours, dense = (FrobeniusSelector(15).fit(B).indices_ for B in (scipy.sparse.csr_array(X), X))
    assert projection_error(X, ours) == pytest.approx(projection_error(X, dense), rel=1e-9)


@pytest.mark.parametrize("shape", [(500, 50_000), (100_000, 50)])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_a_large_table_is_not_copied(shape, precision, rng):
    X = rng.standard_normal(shape, precision)
    assert peak_bytes(lambda: select_columns(X, 3, method="frobenius")) < X.nbytes / 2
