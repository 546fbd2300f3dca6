"""Thread limits, concurrent calls, forks and Ctrl-C."""

import itertools
import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import gaussian
from threadpoolctl import threadpool_info, threadpool_limits

from skcolsel._backend import threads
from skcolsel._backend.threads import team
from skcolsel._selection.table import METHODS
from skcolsel.linalg import select_columns


def limits():
    return [pool["num_threads"] for pool in threadpool_info()]


@pytest.mark.parametrize("user_api", ["blas", "openmp"])
def test_a_limit_on_either_pool_is_honoured(user_api):
    with threadpool_limits(1, user_api), team(1e9) as n_threads:
        assert n_threads == 1


@pytest.mark.parametrize("method", METHODS)
def test_concurrent_calls_agree_and_leave_limits_alone(method, rng):
    inputs = [gaussian(rng, 30, 5000) for _ in range(6)]

    def select(A):
        return select_columns(A, 6, method=method, random_state=0)

    before, serial = limits(), [select(A) for A in inputs]
    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(list(pool.map(select, inputs)), serial)
    assert limits() == before


def test_one_thread_may_restore_what_another_has_lowered():
    before = limits()
    with ThreadPoolExecutor(1) as pool:
        for lower, restore in itertools.permutations(
            [lambda f: f(), lambda f: pool.submit(f).result()]
        ):
            lower(threads._hold.acquire)
            held = [
                p["num_threads"]
                for p in threadpool_info()
                if p.get("threading_layer") == "pthreads"
            ]
            restore(threads._hold.release)
            assert set(held) <= {1}
            assert limits() == before


def test_a_blas_on_openmp_is_left_alone(monkeypatch):
    library = Mock(internal_api="openblas", threading_layer="openmp", get_num_threads=lambda: 2)
    monkeypatch.setattr(threads, "_blas_libraries", lambda: [library])
    with threads.serial_blas():
        library.set_num_threads.assert_not_called()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_hang(rng):
    A = gaussian(rng, 30, 20_000)
    expected = select_columns(A)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(select_columns, (A,)).get(60), expected)


INTERRUPT = """
import os, signal, sys, threading
import numpy as np, threadpoolctl
from skcolsel.linalg import select_columns

# A background job inherits an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)
A = np.random.default_rng(0).random((3000, 3000))
before = threadpoolctl.threadpool_info()
threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    select_columns(A, 2900, method=sys.argv[1], verbose=True)
except KeyboardInterrupt:
    print("interrupted, limits kept:", threadpoolctl.threadpool_info() == before, flush=True)
    if sys.argv[2] == "raise":
        raise
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("method", ["cceqr", "geqp3"])
# A script that goes on waits at its exit for LAPACK to finish.
@pytest.mark.parametrize("then", ["raise", pytest.param("exit", marks=pytest.mark.slow)])
def test_ctrl_c_ends_a_run_early(method, then, tmp_path):
    command = [sys.executable, "-c", INTERRUPT, method, then]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "interrupted, limits kept: True" in run.stdout
    assert "2900/2900" not in run.stderr
    assert run.returncode == (0 if then == "exit" else -signal.SIGINT)


def test_global_random_state_is_untouched():
    before = np.random.get_state()[1:3]  # noqa: NPY002
    for method in METHODS:
        select_columns(np.eye(5), 3, method=method)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
