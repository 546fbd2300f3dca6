"""Thread limits, concurrent calls, forks and Ctrl-C."""

import itertools
import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import Mock

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import gaussian
from threadpoolctl import threadpool_info, threadpool_limits

from skcolsel._backend import machine, threads
from skcolsel._backend.threads import team
from skcolsel._selection.table import METHODS
from skcolsel.linalg import pivoted_qr, select_columns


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


def blas_limits():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def in_another_thread(call):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(call).result()


def test_the_callers_claim_on_the_limit_stands(rng):
    def limits_after_asking_for_two():
        with threadpool_limits(2, "blas"):
            return blas_limits()

    with threadpool_limits(1, "blas"):
        expected = in_another_thread(limits_after_asking_for_two)
    with threadpool_limits(1, "blas"):
        pivoted_qr(gaussian(rng, 600, 600))
        assert in_another_thread(limits_after_asking_for_two) == expected


def test_a_call_claims_no_limit(rng):
    def limits_after_asking_for_one():
        with threadpool_limits(1, "blas"):
            return blas_limits()

    pivoted_qr(gaussian(rng, 600, 600))
    assert set(in_another_thread(limits_after_asking_for_one)) == {1}


def test_a_worker_holds_a_limit_that_another_thread_owns():
    def held():
        with threads.serial_blas():
            return [get() for get, _ in threads._shared_pools()]

    with threadpool_limits(2, "blas"):
        before = limits()
        assert set(in_another_thread(held)) <= {1}
        assert limits() == before


def test_a_limit_that_is_set_during_a_call_stands():
    with threadpool_limits(2, "blas"):
        with threads.serial_blas():
            threadpool_limits(3, "blas")
            expected = blas_limits()
        assert blas_limits() == expected


def controller(internal_api, **facts):
    """With no attributes but those that threadpoolctl's has."""
    return SimpleNamespace(
        internal_api=internal_api,
        dynlib=None,
        get_num_threads=lambda: 2,
        set_num_threads=Mock(),
        **facts,
    )


@pytest.mark.parametrize(
    ("libraries", "are_held"),
    [
        ([controller("openblas", threading_layer="openmp")], [False]),
        ([controller("mkl", threading_layer="gnu")], [False]),
        ([controller("blis", threading_layer="pthreads")], [True]),
        ([controller("flexiblas", current_backend="OPENBLAS-THREADS")], [True]),
        ([controller("flexiblas", current_backend="OPENBLAS-OPENMP")], [False]),
        ([controller("flexiblas", current_backend="MklSerial")], [False]),
        ([controller("flexiblas", current_backend=None)], [True]),
        (
            [
                controller("flexiblas", current_backend="OPENBLAS"),
                controller("openblas", threading_layer="openmp"),
            ],
            [False, False],
        ),
    ],
)
def test_only_a_blas_with_its_own_pool_is_held(libraries, are_held, monkeypatch):
    monkeypatch.setattr(threads, "_blas_libraries", lambda: libraries)
    monkeypatch.setattr(threads, "_shared_pools", threads._shared_pools.__wrapped__)
    with threads.serial_blas():
        assert [library.set_num_threads.called for library in libraries] == are_held


def long_call():
    return threads.interruptible(1e30, lambda: 1)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_hang(rng):
    A = gaussian(rng, 30, 20_000)
    expected = select_columns(A)
    assert long_call() == 1
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(select_columns, (A,)).get(60), expected)
        assert pool.apply_async(long_call).get(60) == 1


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


def test_a_long_call_runs_under_the_callers_own_limit(monkeypatch):
    """MKL keeps a limit for each thread, and a long call runs in another."""
    own = threading.local()
    mkl = SimpleNamespace(
        internal_api="mkl",
        get_num_threads=lambda: getattr(own, "limit", 8),
        set_num_threads=lambda limit: setattr(own, "limit", limit),
    )
    monkeypatch.setattr(threads, "_blas_libraries", lambda: [mkl])
    mkl.set_num_threads(1)
    assert threads.interruptible(1e30, mkl.get_num_threads) == 1


@pytest.mark.parametrize(
    ("cores", "variables", "expected"),
    [(1, {}, 1), (None, {"LOKY_MAX_CPU_COUNT": "1"}, 1), (1, {"OMP_NUM_THREADS": "3"}, 3)],
)
def test_no_more_threads_than_scikit_learn_takes(cores, variables, expected, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    if cores:
        # This is where a container's quota shows.
        monkeypatch.setattr(joblib, "cpu_count", lambda only_physical_cores=False: cores)
    monkeypatch.setattr(threads, "_most_threads", threads._most_threads.__wrapped__)
    monkeypatch.setattr(threads, "openmp_limit", lambda: 3)
    with threadpool_limits(3, "blas"), threads.serial_blas() as n_threads:
        assert n_threads == expected


@pytest.mark.filterwarnings("error")
def test_the_cores_are_counted():
    assert max(joblib.cpu_count() // 8, 1) <= machine.usable_cores() <= joblib.cpu_count()


def test_long_calls_reuse_a_thread_that_never_ends():
    """MKL crashes after a thread that called it has ended."""
    with pytest.raises(ZeroDivisionError):
        threads.interruptible(1e30, lambda: 1 / 0)
    first, second = (threads.interruptible(1e30, threading.current_thread) for _ in range(2))
    assert first is second is not threading.current_thread()
    assert first.is_alive()


class FakeMKL:
    own, shared = 0, 4

    def MKL_Get_Max_Threads(self):
        return self.own or self.shared

    def MKL_Set_Num_Threads(self, limit):
        self.shared = limit

    def MKL_Set_Num_Threads_Local(self, limit):
        last, self.own = self.own, limit
        return last


def test_mkl_is_held_for_the_calling_thread(monkeypatch):
    mkl = FakeMKL()
    monkeypatch.setattr(threads, "_mkl_libraries", lambda: [mkl])
    with threads.serial_blas():
        with threads.serial_blas():
            assert (mkl.own, mkl.shared) == (1, 4)
            # As threadpoolctl 3.6 does on leaving a limit.
            mkl.MKL_Set_Num_Threads(mkl.MKL_Get_Max_Threads())
        assert mkl.own == 1
    assert (mkl.own, mkl.shared) == (0, 4)
