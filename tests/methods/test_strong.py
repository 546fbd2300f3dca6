"""The bounds that Bao's thesis proves for the strong and hybrid algorithms."""

from itertools import combinations, product

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import svdvals
from support import (
    KINDS,
    SINGULAR,
    SMALL_SINGULAR,
    double,
    eps,
    gallery,
    gaussian,
    load_singular,
    matrices,
    residual_history,
    thesis_cases,
)

from skcolsel import StrongRRQRSelector, datasets
from skcolsel._indices import arange
from skcolsel._pivoting.exchanges import Split
from skcolsel._selection.driver import make_task
from skcolsel._selection.request import make_request
from skcolsel._sources import array_source
from skcolsel.linalg import assess, pivoted_qr, select_columns

VARIANTS = [
    {"criterion": criterion, "search": search}
    for criterion, search in product(["exact", "relaxed"], ["greedy", "first"])
]


def blocks(A, columns):
    k, rest = len(columns), np.delete(np.arange(A.shape[1]), columns)
    R = scipy.linalg.qr(double(A)[:, [*columns, *rest]], mode="r")[0]
    return R[:k, :k], R[:k, k:], R[k:, k:]


def assert_strong(A, columns, f, criterion="exact", **_):
    """Theorems 5.2.2 and 5.2.3, and the condition that they rest on."""
    k, n, (R11, R12, R22) = len(columns), A.shape[1], blocks(A, columns)
    values = svdvals(double(A))
    noise = 50 * eps(A) * values[0]
    inverse = scipy.linalg.solve_triangular(R11, np.eye(k))
    f = f * (1 + 10 * eps(A) ** (2 / 3)) + noise * np.linalg.norm(inverse, 2)
    coefficients = abs(scipy.linalg.solve_triangular(R11, R12))
    assert coefficients.max(initial=0) <= f
    f *= np.sqrt(2) if criterion == "relaxed" else 1
    quotients = np.outer(np.linalg.norm(inverse, axis=1), np.linalg.norm(R22, axis=0))
    assert np.hypot(coefficients, quotients).max(initial=0) <= f
    q = np.sqrt(1 + f**2 * k * (n - k))
    assert (svdvals(R11) + noise >= values[:k] / q).all()
    if R22.size:
        assert (svdvals(R22)[: len(values) - k] <= values[k:] * q + noise).all()


def assert_hybrid(A, columns, variant):
    """Theorems 4.1.1, 4.2.1 and 4.3.1."""
    k, n, (R11, _, R22) = len(columns), A.shape[1], blocks(A, columns)
    values = np.append(svdvals(double(A)), 0)
    noise = 50 * eps(A) * values[0]
    smallest, largest = svdvals(R11)[-1] + noise, svdvals(R22).max(initial=0) - noise
    if variant != 2:
        assert smallest * np.sqrt(k * (n - k + 1)) >= max(values[k - 1], largest)
    if variant != 1:
        assert largest <= min(values[k], smallest) * np.sqrt((k + 1) * (n - k))


@pytest.mark.parametrize(("A", "k"), thesis_cases())
def test_bounds_on_the_thesis_matrices(A, k):
    for options, f in product(VARIANTS, [1, 1.01, 2]):
        assert_strong(A, select_columns(A, k, method="strong", f=f, **options), f, **options)
    for variant in (1, 2, 3):
        assert_hybrid(A, select_columns(A, k, method="hybrid", variant=variant), variant)


@pytest.mark.parametrize("shape", [(12, 200), (40, 40), (400, 25)])
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_on_hard_matrices(kind, shape, dtype):
    A = gallery(kind, *shape, dtype)
    for k, options in product([3, None], VARIANTS):
        assert_strong(A, select_columns(A, k, method="strong", f=1, **options), 1, **options)
    for k, variant in product([3, None], [1, 2, 3]):
        assert_hybrid(A, select_columns(A, k, method="hybrid", variant=variant), variant)


@given(matrices(20), st.sampled_from([1, 1.1, 2]), st.sampled_from([0.3, 1e-3]))
def test_bounds_under_a_tolerance(A, f, rtol):
    columns = select_columns(A, method="strong", f=f, rtol=rtol)
    largest = residual_history(A, columns).max(axis=1)
    assert largest[-1] <= (rtol + 50 * eps(A)) * largest[0]
    if columns.size:
        assert_strong(A, columns, f)


@pytest.mark.parametrize("name", SMALL_SINGULAR)
@pytest.mark.sampled
def test_bounds_on_real_singular_matrices(name):
    A, (rank, _) = load_singular(name), SINGULAR[name]
    for k in (rank // 2, None):
        assert_strong(A, select_columns(A, k, method="strong", f=1.05), 1.05)
        for variant in (1, 2, 3):
            assert_hybrid(A, select_columns(A, k, method="hybrid", variant=variant), variant)


@pytest.mark.parametrize("method", ["strong", "hybrid"])
def test_kahan(method):
    A = datasets.make_kahan(100, 0.2)
    assert assess(A, select_columns(A, 99)).sigma_min == pytest.approx(4.505e-9, rel=1e-3)
    assert assess(A, select_columns(A, 99, method=method)).sigma_min == pytest.approx(
        0.148, rel=5e-3
    )
    assert pivoted_qr(A, method=method, rtol=1e-6).rank == 99


@pytest.mark.parametrize("options", VARIANTS)
def test_the_figures_of_tables_6_6_and_6_8(options):
    for A, ratio, coefficient in [
        (datasets.make_gks(50), 1.004, 0.7071),
        (datasets.make_kahan(50), 1.0058, 0.8333),
    ]:
        result = assess(A, select_columns(A, 48, method="strong", f=1.0104, **options))
        assert svdvals(A)[47] / result.sigma_min == pytest.approx(ratio, rel=0.02)
        assert result.max_coefficient == pytest.approx(coefficient, rel=1e-3)


def test_no_single_swap_gains_volume(dtype, rng):
    A = gaussian(rng, 6, 11, dtype)
    chosen = set(select_columns(A, 4, method="strong", f=1).tolist())
    volume = svdvals(double(A)[:, list(chosen)]).prod()
    for other in combinations(range(11), 4):
        if len(chosen & set(other)) == 3:
            assert svdvals(double(A)[:, other]).prod() <= volume * (1 + 1e-4)


@pytest.mark.parametrize("m", [5, 6, 14])
@pytest.mark.parametrize("precision", [float, complex])
def test_updates_equal_recomputation(m, precision, rng):
    A = gaussian(rng, m, 12, precision)
    split = Split(
        A.copy(), 0, arange(12), make_task(array_source(A), make_request(12, 5, "strong", {}))
    )
    for j in (3, 0, 7, 2, 2):
        split.grow(j)
    split.least_gain = 0  # Accept swaps that lose volume too.
    for i, j in [(0, 4), (4, 0), (2, 6), (1, 1)]:
        assert split.swap(i, j)
        R11, R12, R22 = blocks(A[:, split.labels], np.arange(5))
        assert_allclose(split.r.conj().T @ split.r, (A.conj().T @ A)[split.labels][:, split.labels])
        assert_allclose(split.coefficients, np.linalg.solve(R11, R12))
        assert_allclose(split.inverse_squares, np.linalg.norm(np.linalg.inv(R11), axis=1) ** 2)
        assert_allclose(split.squares, np.linalg.norm(R22, axis=0) ** 2)


def test_gap_test_finds_the_first_gap(dtype):
    spectrum = np.r_[np.linspace(1, 0.5, 7), np.full(6, 1e-3)]
    A = datasets.make_with_spectrum(20, 30, spectrum, dtype=dtype, random_state=0)
    columns = select_columns(A, method="strong", gap=0.02, f=1.05)
    assert len(columns) == 7
    assert_strong(A, columns, 1.05)
    assert len(select_columns(A, method="strong", gap=1e-4)) == 13


def test_selector_reports_its_swaps():
    X = datasets.make_graded_rows(150, 1, random_state=0)
    loose, greedy, first = (
        StrongRRQRSelector(75, **options).fit(X)
        for options in ({"f": 10}, {"f": 1.001}, {"f": 1.001, "search": "first"})
    )
    assert 0 == loose.n_swaps_ < greedy.n_swaps_ < first.n_swaps_
    assert_array_equal(loose.indices_, select_columns(X, 75))
    for fitted in (loose, greedy, first):
        assert fitted.max_coefficient_ == pytest.approx(assess(X, fitted.indices_).max_coefficient)


def test_the_first_of_equal_columns_is_swapped_in():
    A = np.tile(datasets.make_graded_rows(40, 1, random_state=0), 3)
    assert select_columns(A, 20, method="strong", f=1).max() < 40


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("strong", "f", 0.5),
        ("strong", "criterion", "loose"),
        ("strong", "search", 1),
        ("strong", "gap", 1),
        ("hybrid", "variant", 4),
        ("greedy", "variant", 0),
        ("chan", "problem", 3),
        ("foster", "delta", 0),
    ],
)
def test_bad_options(method, option, value):
    with pytest.raises((TypeError, ValueError), match=f"{option} must"):
        select_columns(np.eye(2), method=method, **{option: value})
