"""Columns within sqrt(k + 1) of the best rank-k error, from one SVD (Osinsky)."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from skcolsel._backend.threads import team
from skcolsel._input.arguments import check_choice
from skcolsel._methods.osinsky.steps import Error, eliminate, pick_for
from skcolsel._pivoting.fixed_count import compact, in_double, measured, select_fixed_count
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.noise import NEAR
from skcolsel._pivoting.singular_vectors import OVERSAMPLING, Spectrum, by_svd, randomized_vectors
from skcolsel._pivoting.task import Picks, Task
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._sources import Compiled, Editable, Source, array_source, passes
from skcolsel._sources.triangular import standing_for
from skcolsel._typing import Array, Indices, Seed

# An exact SVD of this many entries takes about a second.
_ENTRIES_FOR_EXACT_SVD = 1 << 21
# Up to these lengths of the shorter side, its Gram matrix costs less than subspace iteration. The
# second holds for sparse input too, whose rows are made dense for it.
_SIDE_FOR_EACH_VECTOR, _LONGEST_SIDE = 16, 640
# Factoring a Gram matrix takes as long as the selection steps need to read this times n^3 entries.
_FACTORING_SHARE = 0.25


@dataclass
class Osinsky(Method):
    name = "osinsky"
    randomized = True
    revises_picks = True
    svd: str = "auto"

    def __post_init__(self) -> None:
        check_choice(self.svd, "svd", ["auto", "exact", "randomized"])

    def seed(self, random_state: Seed) -> Seed:
        # A user who leaves svd="auto" has not asked for a selection that changes between runs.
        return 0 if random_state is None and self.svd == "auto" else random_state

    def select(self, task: Task) -> Picks:
        task = replace(task, spectra={} if task.spectra is None else task.spectra)
        # If k picks are clearly independent, the rank is at least k, and no pivoting is needed.
        if (
            not task.rtol
            and _is_whole_array(task)
            and (found := self._by_gram(task, task.k)) is not None
        ):
            picks, _, columns = measured(task, found)
            if len(picks.columns) == task.k and all(picks.residuals > NEAR * task.floors(columns)):
                return picks
        return select_fixed_count(task, lambda task, pivots: self.choose(task, len(pivots.columns)))

    def choose(self, task: Task, k: int) -> Indices:
        if (found := self._by_gram(task, k)) is not None:
            return found
        if self.svd == "exact" or (self.svd == "auto" and _is_svd_cheap(task.source, k)):
            matrix, columns = compact(task, self.name)
            return columns[from_exact_svd(matrix, k, task.rounding, task.progress)]
        with team(math.prod(task.source.shape)):
            vectors = randomized_vectors(task, k)
            return eliminate(task.source, task.basis, vectors, task.rounding, task.progress)

    def _by_gram(self, task: Task, k: int) -> Indices | None:
        """Picks from the eigenvectors of the Gram matrix, or None if that does not suit.

        The shape decides whether it is tried, so all types of input give the same picks.
        """
        source, side = task.source, min(task.source.shape)
        is_short = side <= min(_SIDE_FOR_EACH_VECTOR * (k + OVERSAMPLING), _LONGEST_SIDE)
        is_short &= isinstance(source, Editable)
        if self.svd != "auto" or 2 * k > side or not (is_short or _is_svd_cheap(source, k)):
            return None
        with team(16 * math.prod(source.shape)):
            if not (_is_whole_array(task) or _is_svd_cheap(source, k)):
                return _in_place(task, k)
            source, columns = in_double(task, self.name, source.shape[0])
            if k >= min(source.shape):
                return None
            found = from_spectrum(source, _spectrum(task, source, k), task.rounding, task.progress)
        return None if found is None else columns[found]


def _is_svd_cheap(source: Source, k: int) -> bool:
    return math.prod(source.shape) <= _ENTRIES_FOR_EXACT_SVD or 4 * k >= min(source.shape)


def _is_whole_array(task: Task) -> bool:
    return (
        isinstance(task.source, Compiled) and task.source.access.in_memory and not task.barred.size
    )


def _is_resolved(spectrum: Spectrum, total: float) -> bool:
    """Whether the Gram matrix resolves the singular values and the error. `total` is |A|^2."""
    return spectrum.is_trusted and spectrum.remainder > spectrum.least_share * total


def _in_place(task: Task, k: int) -> Indices | None:
    """Picks from the Gram matrix without copying the source, or None if it is too inexact."""
    source = passes.widened(task.source)
    basis = task.basis.astype(source.dtype, order="F")
    spectrum = Spectrum.of(source, k, basis, barred=task.barred)
    if not _is_resolved(spectrum, np.delete(source.squared_norms, task.barred).sum()):
        return None
    vectors = spectrum.right_vectors(source, basis)
    vectors[task.barred] = 0
    return eliminate(source, basis, vectors, task.rounding, task.progress)


def _spectrum(task: Task, source: Source, k: int) -> Spectrum:
    """The source's spectrum. A real, non-square matrix shares a cached one with its transpose."""
    is_whole = not task.barred.size and source.shape == task.source.shape
    is_shared = is_whole and source.dtype.kind == "f" and source.shape[0] != source.shape[1]
    known = task.spectra if is_shared and task.spectra is not None else {}
    if k not in known:
        known[k] = Spectrum.of(source, k)
    return known[k]


def from_spectrum(
    source: Source, spectrum: Spectrum, rounding: Rounding, progress: Progress
) -> Indices | None:
    """The picks that an exact SVD would give, or None if the Gram matrix is too inexact for that.

    The source is in memory, and in double precision.
    """
    gram, squares, (m, n) = spectrum.gram, spectrum.squares, source.shape
    if not _is_resolved(spectrum, source.squared_norms.sum()):
        return None
    vectors = spectrum.right_vectors(source)
    if m <= n:
        images = np.asfortranarray(spectrum.vectors * np.sqrt(squares))
    else:
        if len(squares) * (m - n) > _FACTORING_SHARE * n * n:
            # Only inner products matter, so a square factor of the Gram matrix can replace A.
            (pstrf,) = scipy.linalg.get_lapack_funcs(["pstrf"], [gram])
            factor, order, rank, _ = pstrf(gram, tol=0)
            factor = np.triu(factor[:rank])[:, np.argsort(order)]
            source = standing_for(source, np.asfortranarray(factor))
        images = source.multiply(vectors)
    captured = np.einsum("jl,jl,l->j", vectors, vectors.conj(), squares).real
    error = Error(images[:, :0], images, vectors, source.squared_norms - captured)
    return pick_for(source, error, rounding, progress)


def from_exact_svd(matrix: Array, k: int, rounding: Rounding, progress: Progress) -> Indices:
    """Osinsky's picks from an exact SVD, for a matrix that is not tall."""
    vectors = by_svd(matrix, k)[1]
    with team(matrix.size):
        return eliminate(array_source(matrix), matrix[:, :0], vectors, rounding, progress)
