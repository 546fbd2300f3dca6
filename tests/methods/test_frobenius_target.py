"""The frobenius method with a target or a ridge, beside brute force."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from brute_force import assert_no_swap_helps, forward, ridge_loss
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import gallery, gaussian, layouts, standardized
from threadpoolctl import threadpool_limits

from skcolsel import ColumnSubsetSelector, RankWarning
from skcolsel.linalg import interpolative, pivoted_qr, select_columns


def select(A, k, target, **options):
    return select_columns(A, k, method="frobenius", target=target, **options).tolist()


def correlated(rng, m, n, dtype=float):
    return gaussian(rng, m, 3, dtype) @ gaussian(rng, 3, n, dtype) + gaussian(rng, m, n, dtype)


@pytest.mark.parametrize("alpha", [0, 3.0])
@pytest.mark.parametrize("n_targets", [1, 3])
@pytest.mark.parametrize("shape", [(14, 40), (20, 20), (90, 16)])
def test_greedy_picks_and_swaps(shape, n_targets, alpha, dtype, rng):
    A, target = correlated(rng, *shape, dtype), correlated(rng, shape[0], n_targets, dtype)
    assert select(A, 5, target, alpha=alpha, max_sweeps=0) == forward(A, target, 5, alpha)
    columns = select(A, 5, target, alpha=alpha, max_sweeps=50)
    assert_no_swap_helps(A, target, columns, alpha, slack=1e-4 if dtype.char in "fF" else 1e-8)


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("shape", [(12, 30), (40, 14)])
@pytest.mark.parametrize("code", "dD")
def test_a_ridge_on_the_matrix_itself(code, shape, store, rng):
    A = correlated(rng, *shape, np.dtype(code))
    assert select(store(A), 5, None, alpha=9.0, max_sweeps=0) == forward(A, A, 5, 9.0)
    assert_no_swap_helps(A, A, select(store(A), 5, None, alpha=9.0, max_sweeps=50), 9.0)


@given(st.integers(0, 10_000), st.sampled_from([0, 0.01, 2]), st.booleans())
def test_any_small_problem(seed, alpha, standardizing):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(12, 30), rng.integers(10, 22)
    A, y = correlated(rng, m, n) * rng.lognormal(0, 2, n) + 1, gaussian(rng, m, 1 + seed % 2)
    options = {"alpha": alpha, "center": standardizing, "scale": standardizing}
    explicit, centred = (
        standardized(A, standardizing, standardizing),
        standardized(y, standardizing, False),
    )
    expected = forward(explicit, centred, 9, alpha, start=[3], barred=[0])
    assert select(A, 9, y, max_sweeps=0, include=[3], exclude=[0], **options) == expected
    assert_no_swap_helps(
        explicit, centred, select(A, 3, y, max_sweeps=50, include=[3], **options), alpha, n_fixed=1
    )


@pytest.mark.parametrize("standardizing", [False, True])
@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
def test_the_small_difference_of_two_columns_is_found(gap, standardizing, rng):
    A, hidden = gaussian(rng, 60, 300), rng.standard_normal(60)
    A[:, 200] = A[:, 7] + gap * hidden
    y = 10 * A[:, 7] + hidden + 0.1 * rng.standard_normal(60)
    assert sorted(select(A, 9, y, max_sweeps=0, center=standardizing, scale=standardizing)[:2]) == [
        7,
        200,
    ]


@pytest.mark.parametrize("gap", [1e-5, 1e-8])
def test_gains_that_single_precision_cannot_tell_apart(gap, rng):
    A = np.repeat(gaussian(rng, 30, 12), 8, axis=1) + gap * gaussian(rng, 30, 96)
    y = rng.standard_normal(30)
    explicit = standardized(A, False, True)
    ours = select(A, 8, y, scale=True, alpha=1e3, max_sweeps=0)
    for count in range(1, 9):
        best = min(
            ridge_loss(explicit, y, [*ours[: count - 1], j], 1e3)
            for j in set(range(96)) - set(ours[: count - 1])
        )
        assert ridge_loss(explicit, y, ours[:count], 1e3) <= best * (1 + 2e-13)


def test_a_target_on_many_scales(rng):
    A = gaussian(rng, 50, 200)
    y = A[:, 10:19] @ 15.0 ** -np.arange(9)
    for scale in (False, True):
        assert select(A, 9, y, scale=scale, max_sweeps=0) == list(range(10, 19))


@pytest.mark.parametrize("alpha", [0, 1.0])
@pytest.mark.parametrize("kind", ["repeated", "low rank", "binary", "unit norm"])
def test_ties_and_dependence_go_alike_in_every_container(kind, alpha, rng):
    A, y = gallery(kind, 36, 80), rng.standard_normal(36)
    options = {"alpha": alpha, "center": True, "scale": True}
    expected = select(A, 9, y, **options)
    assert np.linalg.matrix_rank(standardized(A, True, True)[:, expected]) == 9
    for stored in (*layouts(A).values(), scipy.sparse.csr_array(A), da.from_array(A, (36, 40))):
        assert select(stored, 9, y, **options) == expected


def test_tall_dask_input_keeps_the_targets_rows(dtype, rng):
    A, target = correlated(rng, 300, 12, dtype), correlated(rng, 300, 2, dtype)
    assert select(da.from_array(A, (100, 12)), 4, target, center=True) == select(
        A, 4, target, center=True
    )


@pytest.mark.parametrize("alpha", [0, 1.0])
def test_copies_wait_until_the_rank_is_spent(alpha, rng):
    A, y = np.tile(gaussian(rng, 20, 3), 12), rng.standard_normal(20)
    with pytest.warns(RankWarning, match="only 3"):
        columns = select(A, 5, y, alpha=alpha)
    assert sorted(columns[:3]) == [0, 1, 2]
    assert len(set(columns)) == 5
    assert sorted(select(A, None, y, alpha=alpha)) == [0, 1, 2]


def test_after_a_perfect_fit_the_largest_residuals_follow(rng):
    A = gaussian(rng, 30, 60)
    columns = select(A, 6, 2 * A[:, 5] - A[:, 9])
    assert columns == select_columns(A, 6, include=[5, 9]).tolist()
    assert select(A, 4, np.zeros(30)) == select_columns(A, 4).tolist()


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_extreme_scale(unit, rng):
    A, y = correlated(rng, 20, 50), rng.standard_normal(20)
    assert select(A * unit, 5, y / unit**2, alpha=4 * unit**2) == select(A, 5, y, alpha=4)


def test_the_thread_count_changes_nothing(rng):
    A, y = correlated(rng, 200, 5000), rng.standard_normal(200)
    with threadpool_limits(1):
        serial = select(A, 12, y, scale=True)
    assert select(A, 12, y, scale=True) == serial


def test_factorizations_take_a_target(rng):
    A, y = correlated(rng, 20, 12), rng.standard_normal(20)
    options = {"method": "frobenius", "target": y}
    assert_array_equal(interpolative(A, 4, **options).columns, select(A, 4, y))
    Q, R, perm = pivoted_qr(A, **options)
    assert_allclose(Q @ R, A[:, perm], atol=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": np.ones(4)}, "target must have 3 rows"),
        ({"target": [1, np.nan, 2]}, "target contains NaN"),
        ({"alpha": -1}, "alpha must be in"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        select_columns(np.eye(3), 2, method="frobenius", **options)


def test_a_target_cannot_follow_weights_or_batches(rng):
    X = gaussian(rng, 6, 6)
    selector = ColumnSubsetSelector(2, method="frobenius", method_params={"target": X[:, 0]})
    for call in (
        lambda: selector.fit(X, None, [0.5, 1.5, 1, 1, 1, 1]),
        lambda: selector.partial_fit(X),
    ):
        with pytest.raises(ValueError, match="use SupervisedSelector"):
            call()
