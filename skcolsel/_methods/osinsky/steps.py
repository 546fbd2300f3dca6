"""Osinsky's picks for given singular vectors."""

from typing import NamedTuple

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import threads_for
from skcolsel._indices import arange
from skcolsel._kernels.frobenius.elimination import Elimination
from skcolsel._pivoting.exchanges import tie_slack
from skcolsel._pivoting.task import Task
from skcolsel._progress import Progress
from skcolsel._rounding import Rounding
from skcolsel._sources import Source, array_source
from skcolsel._sources.source import column_blocks
from skcolsel._typing import Array, Floats, Indices

# A step reads all of A, which is slow once A has this many entries and exceeds the cache. Then up
# to _MOST_FORESEEN steps are tried on the best 1 / _COLUMNS_PER_CANDIDATE of the columns, and
# checked against all columns in one product.
_ENTRIES_WORTH_FORESIGHT, _COLUMNS_PER_CANDIDATE, _MOST_FORESEEN = 1 << 22, 32, 16
# With fewer candidates, the best column is outside them at nearly every step.
_FEWEST_CANDIDATES = 128


class Error(NamedTuple):
    """The error E = P A - images vectors^H, and its squared column norms.

    P projects out the basis.
    """

    basis: Array
    images: Array
    vectors: Array
    squares: Floats


def eliminate(
    source: Source, basis: Array, vectors: Array, rounding: Rounding, progress: Progress
) -> Indices:
    """Pick one column for each of the orthonormal `vectors` V.

    Each pick is the one that adds least to the error E = P A (I - V V^H), where P projects out the
    basis.
    """
    images = source.multiply(vectors)
    products.project_out(basis, images)
    squares = _initial_squares(source, basis, images, vectors)
    return pick_for(source, Error(basis, images, vectors, squares), rounding, progress)


def pick_for(source: Source, error: Error, rounding: Rounding, progress: Progress) -> Indices:
    (basis, images, vectors, squares), k = error, error.vectors.shape[1]
    cancelled = np.flatnonzero(squares < np.sqrt(rounding.eps) * source.squared_sizes)
    for columns in column_blocks(source, cancelled):
        block = source.gather(columns)
        products.project_out(basis, block)
        products.subtract_product(block, images, vectors[columns].T.conj())
        squares[columns] = products.squared_norms(block)
    # `doubts` keeps a dependent or tiny column, whose entries of V are noise, from scoring 0 / 0.
    usable = vectors.any(axis=1)
    doubts = rounding.noise**2 * (source.squared_sizes + source.squared_norms[usable].max())
    doubts += np.sqrt(rounding.eps) * abs(squares[usable]).mean()

    # V^H has short columns, so it is read faster by rows.
    adjoint = array_source(np.ascontiguousarray(vectors.T.conj()))
    state = np.array([adjoint.squared_norms, squares, doubts])
    task, no_directions = Task.on(source, k, rounding), np.empty((k, 0), source.dtype)

    def steps_among(listed: Indices | None, images: Array, directions: Array) -> Elimination:
        own, rows, rule, own_state = source, adjoint, task.rule(), state
        if listed is not None:
            own, rows = (array_source(x.gather(listed)) for x in (source, adjoint))
            rule, own_state = task.rule(source.norms_of(listed)), state[:, listed].copy("C")
        reader, row_reader = own.reader(), rows.reader()
        reader.n_threads = row_reader.n_threads = threads_for(k * own.shape[0] * own.shape[1])
        factors = basis, rule, images, directions, row_reader
        lengths, left, doubtful = own_state
        return Elimination(reader, *factors, lengths, left, doubtful, tie_slack(rounding))

    (m, n), steps, picks = source.shape, steps_among(None, images, no_directions), list[int]()
    n_candidates, ahead = n // _COLUMNS_PER_CANDIDATE, _MOST_FORESEEN
    foresees = source.dtype == np.float64 and source.access.in_memory
    foresees &= m * n >= _ENTRIES_WORTH_FORESIGHT and n_candidates >= _FEWEST_CANDIDATES
    while len(picks) < k:
        found = []
        if foresees and (ahead := min(ahead, k - len(picks))) > 1:
            scores = state[0] / np.maximum(state[1], state[2])
            listed = np.sort(np.argpartition(scores, -n_candidates)[-n_candidates:])
            few = steps_among(listed, *steps.factors())
            found = _confirmed(steps, few, listed, ahead, source, adjoint)
            ahead = min(2 * len(found) + 1, _MOST_FORESEEN)
        if not found:
            found = [steps.best()]
            if len(picks) < k - 1:
                steps.take(found[0])
        picks += found
        progress.report(len(picks), k)
    return np.array(picks, np.intp)


def _confirmed(
    steps: Elimination,
    few: Elimination,
    listed: Indices,
    count: int,
    source: Source,
    adjoint: Source,
) -> list[int]:
    """Try `count` steps on the listed columns, and keep them until another column would win."""
    places, traces = [], []
    for _ in range(count):
        places.append(few.best())
        few.take(places[-1])
        traces.append(few.trace())
    errors, directions, images, sizes = (
        np.asfortranarray(np.transpose(x)) for x in zip(*traces, strict=True)
    )
    everything = arange(source.shape[1])
    inner, small = source.project(errors, everything), np.hstack([directions, images])
    picks = listed[places]
    return picks[
        : steps.follow(picks, listed, inner, adjoint.project(small, everything), sizes)
    ].tolist()


def _initial_squares(source: Source, basis: Array, images: Array, vectors: Array) -> Floats:
    """Squared column norms of P A - L V^H, for L = P A V, expanded so that A stays as it is."""
    everything = arange(source.shape[1])
    squares = source.squared_norms.copy()
    if basis.size:
        squares -= source.captured(basis, everything)
    gram = products.product(images, images, adjoint=True)
    mixed = products.product(vectors, gram) - 2 * source.project(images, everything).T.conj()
    return (
        squares
        + np.einsum("jl,jl->j", mixed, vectors.conj(), dtype=np.result_type(mixed, float)).real
    )
