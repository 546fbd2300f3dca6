"""The search for columns that reconstruct A itself, within sqrt(k + 1) of the SVD's error."""

import math
from dataclasses import replace

import numpy as np

from skcolsel._backend import householder
from skcolsel._backend.threads import team
from skcolsel._indices import arange
from skcolsel._methods import osinsky
from skcolsel._methods.frobenius.aim import Aim
from skcolsel._methods.frobenius.column_fit import SHRINKAGE_OF_THE_LOSS, ColumnFit
from skcolsel._methods.frobenius.last_pick import settled_at_the_rank
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.fixed_count import (
    in_double,
    on_triangle_if_tall,
    select_fixed_count,
)
from skcolsel._pivoting.singular_vectors import Spectrum, randomized_vectors
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import EPS64
from skcolsel._sources import passes
from skcolsel._sources.source import Source
from skcolsel._typing import Indices

# Below this share of |A|^2, an error found by subtraction has no digits left. Only then is the
# error of sparse input computed from its entries.
_LAST_DIGITS = 1e-9
# With up to this many rows for each column, reducing to a triangular factor does not pay.
_TALLEST = 2
# Up to this min(m, n), exact eigenvectors of the Gram matrix cost less than the swaps.
_LARGEST_GRAM = 640
# With fewer dimensions than this for each pick, Osinsky's start lowers the final error by 1 to 3%
# on real tables. With more it hardly does, and is needed only if the bound cannot be proved.
_DIMENSIONS_PER_PICK = 3
# An error below this share of the last pivot's residual suggests that the rank has been reached.
_CLEAR_GAP = 1e-3
# A factor that allows for the rounding error of the updates, when Osinsky's bound is checked.
_SAFETY = 1.01


def select(task: Task, max_sweeps: int) -> Picks:
    def choose(task: Task, pivots: Picks) -> Indices:
        with team(16 * task.source.shape[0] * task.source.shape[1]):
            return _Reconstruction(task, len(pivots.columns), max_sweeps).best(pivots.residuals[-1])

    return select_fixed_count(on_triangle_if_tall(task), choose)


class _Reconstruction:
    """A search among the columns that may be picked, in double precision."""

    def __init__(self, task: Task, k: int, max_sweeps: int) -> None:
        self.task, self.k, self.max_sweeps, self.columns = task, k, max_sweeps, task.allowed()
        if sparse := passes.sparse_part(task.source, self.columns):
            self.source: Source = sparse.source
            self.given = householder.unpivoted(np.hstack([task.basis, sparse.centring])).q()
        else:
            self.source, self.columns = in_double(task, "frobenius", _TALLEST)
            self.given = np.empty((self.source.shape[0], 0), self.source.dtype, order="F")
        self.slack, floors = tie_slack(task.rounding), task.noise_floors(self.columns)
        self.blur = float((task.margins(self.columns) ** 2).sum())
        aim = Aim(self.source, self.given, self.given[:, :0], 1.0, 0.0, floors, self.slack)
        # For a wide array, A A^H saves one of the two reads of A in each step.
        is_wide = self.source.access.in_memory and 2 * self.source.shape[0] < self.source.shape[1]
        self.outer = passes.short_gram(self.source) if is_wide else None
        self.fit = ColumnFit(aim, self.blur, self.outer)

    def best(self, last_pivot: float) -> Indices:
        """The best k columns found. `last_pivot` is the residual norm of the k-th exact pivot."""
        fit, k = self.fit, self.k
        is_crowded = _DIMENSIONS_PER_PICK * k > min(self.source.shape)
        fit.begin(k)
        if self.max_sweeps and not is_crowded:
            fit.screen_swaps()
        fit.grow(k, self.task.progress)
        is_spent = len(fit.picks()) == k and self._error() <= (_CLEAR_GAP * last_pivot) ** 2
        settled = settled_at_the_rank(self.task, self.columns[fit.picks()]) if is_spent else None
        if settled is not None:
            # No other columns can do better, and errors that are only noise must not decide.
            return settled
        least_error = self._least_error()
        if is_crowded or not self._is_within_bound(least_error):
            # Greedy picks alone have no bound; starting from the better of the two keeps Osinsky's.
            bounded, spectral_bound = self._osinsky_start()
            least_error = max(least_error, spectral_bound)
            self._take_if_better(bounded)
        fit.revise(self.max_sweeps)
        least_error = max(least_error, self._least_error())
        if not self._is_within_bound(least_error) and self._take_if_better(self._from_svd()):
            fit.revise(self.max_sweeps)
        return self.columns[fit.picks()]

    def _osinsky_start(self) -> tuple[Indices, float]:
        """Osinsky's picks from a cheap SVD, and a lower bound on the best squared error."""
        source, rounding, k = self.source, self.task.rounding, min(self.k, *self.source.shape)
        task = replace(Task.on(source, k, rounding), basis=self.given, rng=np.random.default_rng(0))
        if min(source.shape) > _LARGEST_GRAM:
            vectors, least_error = randomized_vectors(task, k), 0.0
        else:
            spectrum, (m, n) = Spectrum.of(source, k, self.given, self.outer), source.shape
            if source.access.in_memory and k < min(m, n):
                found = osinsky.from_spectrum(source, spectrum, rounding, Progress())
                if found is not None:
                    return found, spectrum.remainder
            vectors = spectrum.right_vectors(source, self.given)
            least_error = spectrum.remainder - (m + n) * k * EPS64 * source.squared_norms.sum()
        return osinsky.eliminate(source, self.given, vectors, rounding, Progress()), least_error

    def _from_svd(self) -> Indices:
        if self.source.access.in_memory:
            matrix = householder.without_excess_rows(passes.dense_copy(self.source, "The SVD"))
            return osinsky.from_exact_svd(matrix, self.k, self.task.rounding, Progress())
        quiet = replace(self.task, rng=np.random.default_rng(0), progress=Progress())
        return np.searchsorted(self.columns, osinsky.Osinsky().choose(quiet, self.k))

    def _error(self) -> float:
        if self.fit.error > SHRINKAGE_OF_THE_LOSS * self.fit.total:
            return self.fit.error
        return self._error_of(self.fit.picks())

    def _error_of(self, picks: Indices) -> float:
        """The picks' squared error, computed afresh so that rounding cannot pass for progress."""
        source, everything = self.source, arange(len(self.columns))
        basis = householder.unpivoted(np.hstack([self.given, source.gather(picks)])).q()
        error = self.fit.total - source.captured(basis, everything).sum()
        # Computing residuals makes sparse rows dense, so sparse input does it as a last resort.
        least_share = SHRINKAGE_OF_THE_LOSS if source.access.in_memory else _LAST_DIGITS
        if error < least_share * self.fit.total:
            return float(passes.residual_squares(source, basis, everything).sum())
        return float(error)

    def _take_if_better(self, others: Indices) -> bool:
        is_short = len(self.fit.picks()) < len(others)
        if is_better := is_short or self._error() > self._error_of(others) * self.slack + self.blur:
            self.fit.begin_with(others, self.k)
        return is_better

    def _least_error(self) -> float:
        """A lower bound on the best squared error of rank k, from the residual E of the picks.

        No singular value of A is below that of E. By Cauchy-Schwarz, the k largest squared singular
        values of E sum to at most sqrt(k) |E^H E|, and |E^H E|^2 is the sum of the reaches.
        """
        return self._error() - math.sqrt(self.k * self.fit.total_reach())

    def _is_within_bound(self, least_error: float) -> bool:
        """Whether the squared error is provably at most k + 1 times the best of rank k."""
        if len(self.fit.picks()) < self.k:
            return False
        error = self._error()
        return error <= self.blur or (self.k + 1) * least_error >= _SAFETY * error
