"""One pool of threads at a time.

Idle OpenBLAS and OpenMP threads spin, so code that alternates between the two pools crawls. Inside
`team`, OpenMP runs the kernels and BLAS is held to one thread.
"""

import atexit
import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache, partial
from queue import SimpleQueue
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from skcolsel._backend.machine import usable_cores
from skcolsel._kernels.runtime import HAS_OPENMP, openmp_limit

T = TypeVar("T")

# Work is counted in multiply-adds, or in entries read if that is all a kernel does.
# This much takes as long as waking a thread.
_WORK_WORTH_THREADS = 1 << 17
# This much takes about half a second, and is done between two checks for Ctrl-C.
WORK_BETWEEN_SIGNALS = 1 << 32
# The least work for threads that may be asleep, as now and then a wake-up takes milliseconds.
_WORK_WORTH_WAKING = 3 << 17
_is_alone = ContextVar("is_alone", default=False)


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _most_threads() -> int:
    """As in scikit-learn, the physical cores within any container's quota and LOKY_MAX_CPU_COUNT.

    Only OMP_NUM_THREADS can ask for more.
    """
    is_stated = os.environ.get("OMP_NUM_THREADS")
    return sys.maxsize if is_stated else usable_cores()


def _runs_on_openmp(library: Any, libraries: list[Any]) -> bool:
    """Whether this BLAS has a thread limit for each calling thread, as OpenMP builds and MKL do.

    That may be the very limit that the kernels go by, so it must not be lowered.
    """
    if library.internal_api != "flexiblas":
        layer = getattr(library, "threading_layer", "")
        return library.internal_api == "mkl" or layer == "openmp"
    # FlexiBLAS passes a limit on to its backend, which is listed too unless it was linked in.
    backend = (library.current_backend or "").lower()
    others = (other for other in libraries if other.internal_api != "flexiblas")
    return "openmp" in backend or "mkl" in backend or any(_runs_on_openmp(x, []) for x in others)


def _limit_setter(library: Any) -> Callable[[int], Any]:
    """A function that changes the library's limit, and nothing else.

    From version 3.8 on, threadpoolctl gives OpenBLAS's limit to the first thread that sets it, and
    ignores all others. A hold must work from any thread, and must neither claim nor drop that
    ownership. So it calls OpenBLAS itself.
    """
    if library.internal_api == "openblas":
        for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
            if setter := getattr(library.dynlib, f"{prefix}openblas_set_num_threads{suffix}", None):
                return setter
    return library.dynlib.MKL_Set_Num_Threads_Local if _is_mkl(library) else library.set_num_threads


def _is_mkl(library: Any) -> bool:
    return hasattr(getattr(library, "dynlib", None), "MKL_Set_Num_Threads_Local")


@cache
def _mkl_libraries() -> list[Any]:
    return [library.dynlib for library in _blas_libraries() if _is_mkl(library)]


def _hold_mkl(mkl: Any) -> Callable[[], None]:
    """Limit MKL to one thread, for the calling thread. Returns a function that undoes it."""
    # Setting a thread's own limit returns its last one, or 0 if it followed the process's.
    limit, own = mkl.MKL_Get_Max_Threads(), mkl.MKL_Set_Num_Threads_Local(1)

    def release() -> None:
        if (meanwhile := mkl.MKL_Set_Num_Threads_Local(own)) != 1:
            mkl.MKL_Set_Num_Threads_Local(meanwhile)
        elif mkl.MKL_Get_Max_Threads() == 1 < limit:
            # Before 3.7, threadpoolctl reads this thread's limit, and restores it as the process's.
            mkl.MKL_Set_Num_Threads(limit)

    return release


@cache
def _shared_pools() -> list[tuple[Callable[[], int | None], Callable[[int], Any]]]:
    """How to read and set the limit of each BLAS that has one pool for the whole process."""
    libraries = _blas_libraries()
    return [
        (library.get_num_threads, _limit_setter(library))
        for library in libraries
        if not _runs_on_openmp(library, libraries)
    ]


class _BlasHold:
    """The first caller in lowers BLAS's thread limit, and the last out restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.blas_limit = 1
        self.lowered: list[tuple[Any, Any, int]] = []
        self.openmp_started = False
        self.openmp_usable = HAS_OPENMP

    def acquire(self) -> int:
        with self.lock:
            n_threads = self._limit()
            if self.holders == 0:
                limits = [(get, set_, get() or 1) for get, set_ in _shared_pools()]
                self.lowered = [pool for pool in limits if pool[2] > 1]
                for _, set_limit, _ in self.lowered:
                    set_limit(1)
            self.holders += 1
            return n_threads

    def limit(self) -> int:
        """The most threads that the user allows both OpenMP and BLAS."""
        with self.lock:
            return self._limit()

    def _limit(self) -> int:
        if self.holders == 0:
            limits = (library.get_num_threads() or 1 for library in _blas_libraries())
            self.blas_limit = min(limits, default=sys.maxsize)
        self.openmp_started = True
        return min(openmp_limit(), _most_threads(), self.blas_limit)

    def release(self) -> None:
        with self.lock:
            self.holders -= 1
            if self.holders == 0:
                self._restore()

    def _restore(self) -> None:
        for get_limit, set_limit, limit in self.lowered:
            # A limit that another thread has set in the meantime stands.
            if get_limit() == 1:
                set_limit(limit)

    def after_fork(self) -> None:
        # GNU OpenMP deadlocks in the child of a process that has used it.
        self.openmp_usable &= not self.openmp_started
        self.lock = threading.Lock()
        if self.holders:
            self.holders = 0
            self._restore()


_hold = _BlasHold()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_hold.after_fork)


class serial_blas:
    """Hold BLAS to one thread, also without OpenMP. Gives the thread limit that was in force."""

    def __enter__(self) -> int:
        n_threads = _hold.acquire()
        self._releases = [_hold_mkl(mkl) for mkl in _mkl_libraries()]
        return 1 if _is_alone.get() else n_threads

    def __exit__(self, *_: Any) -> None:
        for release in reversed(self._releases):
            release()
        _hold.release()


_ONE_THREAD = nullcontext(1)


def team(work: float) -> AbstractContextManager[int]:
    """A context that gives the number of OpenMP threads for a job. It nests."""
    return serial_blas() if work >= _WORK_WORTH_THREADS and _hold.openmp_usable else _ONE_THREAD


@contextmanager
def one_pool() -> Iterator[None]:
    """A context or decorator that holds BLAS to one thread, for kernels with small BLAS calls."""
    with team(_WORK_WORTH_THREADS):
        yield


def threads_for(work: float) -> int:
    """The number of OpenMP threads for a job that calls no BLAS, and so need not hold it."""
    if work < _WORK_WORTH_WAKING or not _hold.openmp_usable or _is_alone.get():
        return 1
    return _hold.limit()


@contextmanager
def alone() -> Iterator[None]:
    """Run on one thread, for a short job right after NumPy's products, whose threads still spin."""
    token = _is_alone.set(True)
    try:
        with serial_blas():
            yield
    finally:
        _is_alone.reset(token)


def slices(count: int, work_each: float) -> Iterable[slice]:
    """Split range(count) into pieces short enough that Ctrl-C is seen between them."""
    if count * work_each <= WORK_BETWEEN_SIGNALS:
        return [slice(0, count)] if count else []
    step = max(int(WORK_BETWEEN_SIGNALS // max(work_each, 1)), 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


class _Workers:
    """Threads for long calls. They never end: MKL on LLVM's OpenMP crashes after one that did.

    They are daemons, unlike those of `ThreadPoolExecutor`, so that Ctrl-C ends a script at once.
    """

    def __init__(self) -> None:
        self.idle: list[SimpleQueue] = []
        self.running: set[Future] = set()

    def submit(self, call: Callable[[], T]) -> Future[T]:
        try:
            inbox = self.idle.pop()
        except IndexError:
            inbox = SimpleQueue()
            threading.Thread(target=self._serve, args=[inbox], name="skcolsel", daemon=True).start()
        outcome: Future[T] = Future()
        outcome.add_done_callback(self.running.discard)
        try:
            self.running.add(outcome)
            inbox.put((call, outcome))
        except BaseException:
            # Ctrl-C came between the two. Nothing may wait for a call that never runs.
            outcome.cancel()
            raise
        return outcome

    def _serve(self, inbox: SimpleQueue) -> None:
        while True:
            self._run(inbox, *inbox.get())

    def _run(self, inbox: SimpleQueue, call: Callable[[], T], outcome: Future[T]) -> None:
        if not outcome.set_running_or_notify_cancel():
            return
        try:
            finish = partial(outcome.set_result, call())
        except BaseException as error:
            finish = partial(outcome.set_exception, error)
        # Idle first, so that the caller's next call finds this thread.
        self.idle.append(inbox)
        finish()

    def after_fork(self) -> None:
        self.idle, self.running = [], set()


_workers = _Workers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_workers.after_fork)


def interruptible(work: float, call: Callable[[], T]) -> T:
    """Run one LAPACK call that cannot be split, and still answer Ctrl-C.

    An interrupted call finishes in the background, so it must write only to arrays of its own.
    """
    if work < WORK_BETWEEN_SIGNALS / 16:
        return call()
    libraries = _blas_libraries()
    # Another thread does not inherit a limit that belongs to the calling thread.
    limits = [(x, x.get_num_threads()) for x in libraries if _runs_on_openmp(x, libraries)]

    def run() -> T:
        for library, limit in limits:
            if library.get_num_threads() != limit:
                _limit_setter(library)(limit)
        return call()

    outcome = _workers.submit(run)
    while not outcome.done():
        wait([outcome], timeout=0.1)
    return outcome.result()


@atexit.register
def _await_interrupted_calls() -> None:
    """OpenBLAS deadlocks if it is unloaded during a call.

    A script that Ctrl-C ends need not wait, as Python then dies by the signal and unloads nothing.
    """
    if isinstance(getattr(sys, "last_value", None), KeyboardInterrupt) and not hasattr(sys, "ps1"):
        return
    wait(_workers.running.copy())
