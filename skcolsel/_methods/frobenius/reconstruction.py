"""The search for columns that reconstruct the matrix itself, within Osinsky's bound."""

import math
from dataclasses import replace

import numpy as np

from skcolsel._backend import householder
from skcolsel._backend.threads import team, threads_for
from skcolsel._kernels.frobenius.search import Search
from skcolsel._methods import osinsky
from skcolsel._methods.frobenius.last_pick import reaches_the_rank, with_first_of_the_tied
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.fixed_count import compact, select_fixed_count
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import EPS64
from skcolsel._sources import CompiledSource, DenseSource
from skcolsel._typing import Array, Indices

# The recursion for |E^H e|^2 cancels as E shrinks, and is restarted once |E|^2 has by this much.
_SHRINKAGE_BEFORE_RESTART = 1e-4
# Until then, a column whose own square has shrunk by this much has no digits left.
_SHRINKAGE_OF_A_COLUMN = 1e-9
# A table with up to this many rows for each column costs more to rotate than to read as it is.
_TALLEST = 2
# Up to this order, exact eigenvectors of the Gram matrix cost less than the swaps.
_LARGEST_GRAM = 640
# An error below this share of the last pivot's residual suggests that the rank has been reached.
_CLEAR_GAP = 1e-3
# Room for the rounding error of the recursion in a proof of the bound.
_SAFETY = 1.01


def select(task: Task, max_sweeps: int) -> Picks:
    def choose(task: Task, pivots: Picks) -> Indices:
        with team(16 * task.source.shape[0] * task.source.shape[1]):
            problem = _Problem(task, len(pivots.columns))
            greedy = problem.greedy()
            picks = problem.columns[greedy.search.picks()]
            is_spent = greedy.error() <= (_CLEAR_GAP * pivots.residuals[-1]) ** 2
            if is_spent and len(picks) == problem.k and reaches_the_rank(task, problem.k):
                # No other columns can do better, and errors that are only noise must not decide.
                return with_first_of_the_tied(task, picks)
            return _improved(problem, greedy, max_sweeps)

    return select_fixed_count(task, choose)


def _improved(problem: "_Problem", best: "_Fit", max_sweeps: int) -> Indices:
    # Greedy picks alone have no bound; starting from the better of the two keeps Osinsky's.
    bounded, least_error = problem.osinsky_start()
    if not problem.prefers(best, bounded):
        best = _Fit(problem, bounded)
    problem.improve(best, max_sweeps)
    if not problem.is_within_bound(best, least_error):
        bounded = problem.osinsky_from_svd()
        if not problem.prefers(best, bounded):
            best = _Fit(problem, bounded)
            problem.improve(best, max_sweeps)
    return problem.columns[best.search.picks()]


class _Problem:
    """The columns that may be picked, in double precision: sparse, or else a deflated copy."""

    def __init__(self, task: Task, k: int) -> None:
        self.task, self.k, self.columns = task, k, task.allowed()
        if sparse := task.source.sparse_part(self.columns):
            self.source: CompiledSource = sparse.source
            self.given = householder.orthonormal_factors(np.hstack([task.basis, sparse.centring]))[
                0
            ]
        else:
            matrix, self.columns = compact(task, "frobenius", _TALLEST)
            self.source, self.given = DenseSource(np.asfortranarray(matrix)), matrix[:, :0]
        self.slack, self.floors = tie_slack(task.rounding), task.noise_floors(self.columns)
        self.blur = float((task.margins(self.columns) ** 2).sum())

    def greedy(self) -> "_Fit":
        fit = _Fit(self, self.columns[:0])
        while len(fit.search.picks()) < self.k and fit.add():
            self.task.progress.report(len(fit.search.picks()), self.k)
        return fit

    def osinsky_start(self) -> tuple[Indices, float]:
        """His picks from cheap singular vectors, and a lower bound on the best squared error."""
        rounding, k = self.task.rounding, min(self.k, *self.source.shape)
        task = replace(
            Task.on(self.source, k, rounding), basis=self.given, rng=np.random.default_rng(0)
        )
        if min(self.source.shape) <= _LARGEST_GRAM:
            vectors, least_error = osinsky.vectors_from_gram(task, k)
        else:
            vectors, least_error = osinsky.randomized_vectors(task, k), 0.0
        return osinsky.eliminate(
            self.source, self.given, vectors, rounding, Progress()
        ), least_error

    def osinsky_from_svd(self) -> Indices:
        if self.source.access.in_memory:
            matrix = householder.without_excess_rows(self.source.stored.copy("F"))
            return osinsky.from_exact_svd(matrix, self.k, self.task.rounding, Progress())
        quiet = replace(self.task, rng=np.random.default_rng(0), progress=Progress())
        return np.searchsorted(self.columns, osinsky.Osinsky().choose(quiet, self.k))

    def basis_of(self, picks: Indices) -> Array:
        return householder.orthonormal_factors(np.hstack([self.given, self.source.gather(picks)]))[
            0
        ]

    def error_of(self, picks: Indices) -> float:
        """Computed afresh, so that no rounding error can pass for progress."""
        basis, everything = self.basis_of(picks), np.arange(len(self.columns))
        total = self.source.squared_norms.sum()
        error = total - self.source.captured(basis, everything).sum()
        # Sparse rows would be made dense in turn, so that waits until the last digits go.
        in_memory = self.source.access.in_memory
        if error < (_SHRINKAGE_BEFORE_RESTART if in_memory else _SHRINKAGE_OF_A_COLUMN) * total:
            return float(self.source.residual_squares(basis, everything).sum())
        return float(error)

    def prefers(self, fit: "_Fit", others: Indices) -> bool:
        if len(fit.search.picks()) < len(others):
            return False
        return fit.error() <= self.error_of(others) * self.slack + self.blur

    def improve(self, fit: "_Fit", max_sweeps: int) -> None:
        for sweep in range(max_sweeps):
            if fit.search.error <= self.blur or not fit.sweep():
                break
            self.task.progress.report(sweep + 1, None, "sweeps")

    def is_within_bound(self, fit: "_Fit", least_error: float) -> bool:
        """Whether the squared error is provably at most k + 1 times the best of rank k."""
        if len(fit.search.picks()) < self.k:
            return False
        error = fit.error()
        # No singular value of A is below that of E. By Cauchy-Schwarz, the k largest of E hold at
        # most sqrt(k) |E^H E| of its square, and |E^H E|^2 is the sum of the reaches.
        least_error = max(least_error, error - math.sqrt(self.k * fit.total_reach()))
        return error <= self.blur or (self.k + 1) * least_error >= _SAFETY * error


class _Fit:
    """A compiled search, and the restarts that keep its digits."""

    def __init__(self, problem: _Problem, picks: Indices) -> None:
        self._problem, reader = problem, problem.source.reader()
        reader.n_threads = threads_for(problem.k * problem.source.n_entries)
        self.search = Search(reader, problem.given, problem.k, problem.floors, problem.slack)
        self.search.force(picks)
        (m, n), source = problem.source.shape, problem.source
        is_short = source.access.in_memory and 2 * m < n
        self._restart(source.outer_gram if is_short else None)

    def _restart(self, outer_gram: Array | None = None) -> None:
        reach, squares = self._problem.source.reaches(self._problem.basis_of(self.search.picks()))
        self._reach, self._error_at_restart = np.ascontiguousarray(reach), squares.sum()
        limits = np.maximum(self._problem.floors**2, _SHRINKAGE_OF_A_COLUMN * squares)
        outer_gram = outer_gram if self._has_digits(self._error_at_restart) else None
        self.search.restart(self._reach, squares, limits, outer_gram, self._error_at_restart)

    def error(self) -> float:
        if self._has_digits(self.search.error):
            return self.search.error
        return self._problem.error_of(self.search.picks())

    def _has_digits(self, error: float) -> bool:
        return error > _SHRINKAGE_BEFORE_RESTART * self._problem.source.squared_norms.sum()

    def total_reach(self) -> float:
        """With room for what the recursion may have lost."""
        return float(abs(self._reach).sum() + 1000 * EPS64 * self._error_at_restart**2)

    def _keep_digits(self) -> None:
        if self.search.error < _SHRINKAGE_BEFORE_RESTART * self._error_at_restart:
            self._restart()

    def add(self) -> bool:
        if not self.search.add():
            # Columns that have lost their digits may be all that is left.
            self._restart()
            return self.search.add()
        self._keep_digits()
        return True

    def sweep(self) -> bool:
        """Replace each pick in turn if another column lowers the error. Returns whether any did."""
        changed = False
        for pick in self.search.picks().tolist():
            changed |= self.search.swap(pick, self._problem.blur)
            self._keep_digits()
        return changed
