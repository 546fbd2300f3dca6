"""Runs of pivots that are taken on trust give the pivots of one step at a time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import KINDS, assert_greedy, eps, gallery, gaussian, lapack_pivots, residual_history
from threadpoolctl import threadpool_limits

from skcolsel import CCEQRSelector
from skcolsel._kernels.pivoting.cycle import Cycle
from skcolsel._pivoting.exact import cycle
from skcolsel.linalg import pivoted_qr, select_columns


@pytest.fixture
def cycles(monkeypatch):
    made = []
    monkeypatch.setattr(cycle, "Cycle", lambda *given: made.append(Cycle(*given)) or made[-1])
    return made


def table(rng, m, n):
    factors = gaussian(rng, m, 30) * 0.9 ** np.arange(30)
    return factors @ gaussian(rng, 30, n) + 0.3 * gaussian(rng, m, n) + 2


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(45, 1003), (64, 7000), (520, 333), (1100, 641)])
def test_runs_give_lapacks_pivots_and_an_orthonormal_basis(shape, dtype, order, rng, cycles):
    A = table(rng, *shape).astype(dtype, order=order)
    fitted = CCEQRSelector(40).fit(A)
    picks, runs = fitted.indices_, cycles[0].runs
    assert runs.n_picks >= 20
    assert runs.n_passes < runs.n_picks / 2
    assert_greedy(A, picks)
    if dtype == np.float64:
        assert_array_equal(picks, lapack_pivots(A)[:40])
    expected = residual_history(A, picks)[np.arange(40), picks]
    assert_allclose(fitted.residual_norms_, expected, rtol=300 * eps(A))
    Q = pivoted_qr(A, 40).Q
    assert_allclose(Q.T @ Q, np.eye(40), atol=20 * eps(A))


@pytest.mark.parametrize("gap", [0, 1e-11, 1e-7, 1e-4])
def test_copies_and_near_copies_within_a_run(gap, rng, cycles):
    A = np.tile(table(rng, 70, 700), 3) * (1 + gap * rng.random(2100))
    picks = select_columns(A, 60)
    assert cycles[0].runs.n_picks >= 40
    assert_array_equal(picks, lapack_pivots(A)[:60] if gap else lapack_pivots(A[:, :700])[:60])


@pytest.mark.parametrize("gap", [-1e-9, 1e-9])
@pytest.mark.parametrize("step", range(2, 12))
def test_a_column_outside_the_pool_wins_or_loses_by_a_hair(step, gap, rng, cycles):
    """It is orthogonal to all others, so it starts far down and keeps its norm."""
    A = np.zeros((61, 3000))
    A[:60] = table(rng, 60, 3000)
    A[:, -1] = 0
    A[60, -1] = CCEQRSelector(step + 1).fit(A).residual_norms_[step] * (1 + gap)
    picks = select_columns(A, 40)
    assert cycles[-1].runs.n_picks > 0
    assert picks[step + (gap < 0)] == 2999
    assert_array_equal(picks, lapack_pivots(A)[:40])


def test_runs_beside_included_and_huge_excluded_columns(rng, cycles):
    A = table(rng, 80, 2000)
    A[:, 100:110] *= 1e45
    options = {"include": np.arange(20), "exclude": np.arange(100, 110)}
    picks = select_columns(A, 70, **options)
    assert cycles[0].runs.n_picks >= 20
    assert_array_equal(picks, select_columns(A, 70, rho=1.0, **options))


@pytest.mark.parametrize("options", [{}, {"rtol": 0.05}])
def test_runs_stop_at_the_rank_or_the_tolerance(options, rng, cycles):
    A = (gaussian(rng, 90, 33) * 0.9 ** np.arange(33)) @ gaussian(rng, 33, 2500)
    picks = select_columns(A, **options)
    assert cycles[0].runs.n_picks >= 15
    assert_array_equal(picks, select_columns(A, method="geqp3", **options))


def test_runs_end_where_everything_ties(rng, cycles):
    A = np.repeat(table(rng, 50, 60), 100, axis=1)
    assert_array_equal(select_columns(A, 45), 100 * lapack_pivots(A[:, ::100])[:45])
    assert 0 < cycles[0].runs.n_passes <= 5


def test_even_the_last_bits_of_runs_ignore_the_thread_count(rng, cycles):
    X = table(rng, 200, 3000)
    with threadpool_limits(1):
        serial = CCEQRSelector(60, center=True, scale=True).fit(X)
    threaded = CCEQRSelector(60, center=True, scale=True).fit(X)
    assert cycles[0].runs.n_picks >= 40
    assert_array_equal(threaded.indices_, serial.indices_)
    assert_array_equal(threaded.residual_norms_, serial.residual_norms_)


@given(st.sampled_from([*KINDS, "table"]), st.integers(0, 1000), st.booleans(), st.booleans())
def test_runs_and_blocks_pick_alike(kind, seed, center, scale):
    m, n, rng = 25 + seed % 70, 1400 + seed, np.random.default_rng(seed)
    A = table(rng, m, n).round() if kind == "table" else gallery(kind, m, n, np.dtype("d"), seed)
    options = {"center": center, "scale": scale, "rtol": 1e-5}
    assert_array_equal(select_columns(A, **options), select_columns(A, rho=0.05, **options))
