"""Single precision may propose and prune, but every pivot is that of the input's precision."""

import os
import signal
import threading
import time

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import KINDS, assert_greedy, eps, gallery, gaussian, lapack_pivots, peak_bytes
from threadpoolctl import threadpool_limits

from skcolsel import CCEQRSelector
from skcolsel._indices import arange
from skcolsel._kernels.pivoting.cycle import Cycle
from skcolsel._pivoting.exact import cycle
from skcolsel._sources import as_source, standardize
from skcolsel.linalg import select_columns


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("exponent", [-70, -73, -74, -76, -280])
def test_squares_that_underflow(exponent, dtype, order):
    A = np.random.default_rng(0).standard_normal((40, 2000)).astype(dtype)
    A[:, 1:] *= 2.0 ** max(exponent, np.finfo(dtype).minexp + 40)
    picks = select_columns(np.asarray(A, order=order), 30, rtol=0)
    assert_array_equal(picks, lapack_pivots(A.astype(float))[:30])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("gap", [1e-7, 1e-9, 1e-11])
def test_gaps_that_single_precision_cannot_see(gap, order, rng):
    """Each direction has many columns, whose lengths differ only past the seventh digit."""
    directions = gaussian(rng, 40, 30) * rng.uniform(1, 2, 30)
    A = np.repeat(directions, 80, axis=1) * (1 + gap * rng.permutation(2400))
    assert_array_equal(select_columns(np.asarray(A, order=order), 30), lapack_pivots(A)[:30])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("offset", [1e2, 1e4, 1e6, 1e9])
def test_a_common_part_that_uses_up_single_precision(offset, order, rng):
    A = gaussian(rng, 60, 3000) + offset * gaussian(rng, 60, 2) @ rng.uniform(1, 2, (2, 3000))
    columns = select_columns(np.asarray(A, order=order), 40)
    assert_greedy(A, columns)
    assert_array_equal(columns, select_columns(A, 40, rho=1.0))


@pytest.mark.parametrize("size", [1e-50, 1e-7, 1e13, 1e50])
def test_columns_outside_the_range_of_single_precision(size, rng):
    A = gaussian(rng, 40, 2000) * size
    A[:, 5:] *= 1e-42
    assert_array_equal(select_columns(A, 30, rtol=0), lapack_pivots(A / size)[:30])


@given(st.sampled_from(KINDS), st.sampled_from("fdFD"), st.integers(0, 1000), st.booleans())
def test_every_route_picks_greedily_and_alike(kind, dtype, seed, is_sparse):
    m, n = 10 + seed % 37, 700 + seed
    A = gallery(kind, m, n, np.dtype(dtype), seed)
    columns = select_columns(scipy.sparse.csc_array(A) if is_sparse else A, rtol=1e-3)
    assert_greedy(A, columns)
    if dtype in "dD":
        assert_array_equal(columns, select_columns(np.asfortranarray(A), rtol=1e-3, rho=0.05))


@pytest.mark.parametrize("options", [{}, {"center": True, "scale": True}])
def test_rows_too_large_to_copy_give_the_same_picks(options, dtype, rng):
    A = gaussian(rng, 300, 30_000, dtype) * rng.uniform(1, 1.2, 30_000).astype("f4")
    by_columns = select_columns(np.asfortranarray(A), 25, **options)
    assert_array_equal(select_columns(A, 25, **options), by_columns)
    assert peak_bytes(lambda: select_columns(A, 25, **options)) < A.nbytes / 4


@pytest.mark.parametrize("k", [23, 40])
def test_working_ahead_on_many_flat_columns_keeps_the_pivots(k, dtype, rng, monkeypatch):
    A, runs = np.asfortranarray(gaussian(rng, 40, 12_000, dtype)), []
    monkeypatch.setattr(cycle, "Cycle", lambda *given: runs.append(Cycle(*given)) or runs[-1])
    assert_greedy(A, select_columns(A, k))
    assert runs[0].expansion.n_sweeps_ahead > 0


@pytest.mark.parametrize("shape", [(70, 6000), (1500, 900), (20_000, 900)])
def test_even_the_last_bits_ignore_the_thread_count(shape, rng):
    X = gaussian(rng, *shape) + 3
    with threadpool_limits(1):
        serial = CCEQRSelector(20, center=True).fit(X)
    threaded = CCEQRSelector(20, center=True).fit(X)
    assert_array_equal(threaded.indices_, serial.indices_)
    assert_array_equal(threaded.residual_norms_, serial.residual_norms_)


@pytest.mark.skipif(not hasattr(signal, "SIGUSR1"), reason="needs POSIX signals")
def test_the_loop_frees_the_gil_and_sees_signals(rng, capsys):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("only the main thread handles signals")
    A = np.asfortranarray(rng.random((900, 30_000), np.float32))

    def interrupt(*_):
        raise InterruptedError

    def send_after_the_first_report():
        while not capsys.readouterr().err:
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGUSR1)

    previous = signal.signal(signal.SIGUSR1, interrupt)
    try:
        threading.Thread(target=send_after_the_first_report, daemon=True).start()
        with pytest.raises(InterruptedError):
            select_columns(A, 900, verbose=True)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert "900/900" not in capsys.readouterr().err


@pytest.mark.parametrize("shape", [(5, 3000), (60, 700), (1100, 70)])
@pytest.mark.parametrize("unit", [1e-30, 3e-8, 1, 3e6, 1e25])
def test_floats_that_are_centred_within_the_products_keep_the_pivots(shape, unit, rng):
    A = gaussian(rng, *shape) * rng.uniform(0.5, 2, shape[1]) + rng.uniform(-50, 50, shape[1])
    A = (unit * A).astype("f4")
    A[:, 3] = unit
    k, options = min(shape[0] - 2, 20), {"center": True, "scale": True}
    # This copy holds the numbers that the columns stand for, and needs no transform.
    source = standardize(as_source(A, "A"), **options)
    explicit = source.gather(arange(shape[1]))
    columns = select_columns(np.asfortranarray(A), k, **options)
    assert_array_equal(select_columns(A, k, **options), columns)
    assert_greedy(explicit, columns)


def test_centring_floats_within_a_pass_by_rows_keeps_the_pivots(rng):
    A = rng.standard_normal((300, 30_011), "f4") + rng.uniform(-30, 30, 30_011).astype("f4")
    columns = select_columns(A, 12, center=True)
    assert_array_equal(select_columns(np.asfortranarray(A), 12, center=True), columns)
    assert_greedy(A - A.mean(axis=0, dtype="f8"), columns, precision=eps(A))
