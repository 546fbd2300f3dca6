"""Randomized QR with column pivoting (Duersch and Gu, Algorithms 3 to 5).

Pivots come from the sample (or sketch) B = Omega^H (I - Q Q^H) A, for a Gaussian Omega and the
basis Q of the picks. When Q gains the columns Q1, with rows R1 = Q1^H A, the sample loses
(Omega^H Q1) R1. The paper recovers Omega^H Q1 as S11 R11^-1. Keeping Omega gives the same matrix
without the inverse, so rank deficiency does no harm.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import Panel, panel_product, reflect
from skcolsel._backend.threads import team
from skcolsel._indices import arange
from skcolsel._input.arguments import check_flag, check_integer
from skcolsel._pivoting import blocked
from skcolsel._pivoting.basis import extend
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.exact.routes import pays_to_copy
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import NO_PICKS, Picks, Projection, Task
from skcolsel._sources import Norms, array_source
from skcolsel._sources.abilities import Sampled
from skcolsel._sources.source import Storage, column_blocks
from skcolsel._typing import Array, Indices, Mask

# This many random vectors estimate a norm to within a factor of two, 49 times in 50.
_PROBES = 8


@dataclass
class RQRCP(Method):
    name = "rqrcp"
    randomized = True
    block_size: int = 64
    oversampling: int = 8
    resample: bool = False

    def __post_init__(self) -> None:
        self.block_size = check_integer(self.block_size, "block_size", 1)
        self.oversampling = check_integer(self.oversampling, "oversampling", 0)
        self.resample = check_flag(self.resample, "resample")

    def select(self, task: Task) -> Picks:
        if pays_to_copy(task):
            state, columns = blocked.start(task, self.name)
            return blocked.finish(task, state, columns, _SampleChoice(self, task, columns))
        with team(task.source.shape[0] * task.source.shape[1]):
            return self._truncated(task)

    def sample_size(self, task: Task) -> int:
        return min(self.block_size, task.k) + self.oversampling

    def draw(self, task: Task, m: int) -> Array:
        """A Gaussian matrix Omega, scaled so that the sketch's column norms estimate A's."""
        size = self.sample_size(task)
        return task.gaussian(m, size) / math.sqrt(size)

    def _sample(self, task: Task, basis: Array) -> tuple[Array, Array]:
        """A new Omega with the basis projected out, and the sample Omega^H A."""
        omega, everything = self.draw(task, len(basis)), arange(task.source.shape[1])
        if basis.size or not isinstance(task.source, Sampled):
            products.project_out(basis, omega)
            return omega, task.source.project(omega, everything)
        known = task.source.known_sample()
        count, unit = len(known[1]), math.sqrt(omega.shape[1])
        omega[:, :count] = known[0] / unit
        rest = task.source.project(omega[:, count:], everything)
        return omega, np.asfortranarray(np.vstack([known[1] / unit, rest]))

    def _truncated(self, task: Task) -> Picks:
        """Select without copying or updating A, which is only multiplied, once for each block."""
        source, basis = task.source, task.basis
        everything = arange(source.shape[1])
        alive = np.sqrt(source.squared_norms) > task.floors(slice(None))
        alive |= (source.access.storage is Storage.PRODUCTS) and task.largest_norm > 0
        alive[task.barred] = False
        columns, residuals, rows, count = [NO_PICKS.columns], [NO_PICKS.residuals], [], 0
        omega = sample = basis
        is_stale = True
        while count < task.k and alive.any():
            if is_stale:
                omega, sample = self._sample(task, basis)
            wanted = min(self.block_size, task.k - count)
            proposed = _sample_pivots(task, sample, everything, alive, wanted)
            if not proposed.size:
                proposed = np.flatnonzero(alive)[:wanted]
            if (source.access.storage is Storage.PRODUCTS) and not count:
                # The largest norm is unknown, but the sample's first choice comes close to it.
                seen = source.gather(np.append(task.taken, proposed))
                task = replace(task, largest_norm=math.sqrt(products.squared_norms(seen).max()))
            old_rank = basis.shape[1]
            basis, norms = extend(source, basis, proposed, task.floors(proposed))
            columns.append(proposed[norms > 0])
            residuals.append(norms[norms > 0])
            alive[proposed] = False
            count += len(columns[-1])
            if len(columns[-1]) < wanted:
                _drop_dependent(task, basis, alive)

            new, is_stale = basis[:, old_rank:], self.resample
            updates = count < task.k and alive.any() and not is_stale
            if updates or task.keeps_factors:
                new_rows = source.project(new, everything)
                rows += [new_rows] if task.keeps_factors else []
            if updates:
                products.subtract_product(
                    sample, products.product(omega, new, adjoint=True), new_rows
                )
            task.progress.report(count, task.k)
        factors = Projection(basis, np.vstack(rows)) if rows else None
        return Picks(np.concatenate(columns), np.concatenate(residuals), factors)


def _sample_pivots(task: Task, sample: Array, columns: Indices, alive: Mask, count: int) -> Indices:
    """Exact pivots of the sample, whose columns stand for the listed ones of the source."""
    if (columns[1:] < columns[:-1]).any():
        # The engine breaks ties by position, so put the columns in their original order.
        order = np.argsort(columns)
        return order[_sample_pivots(task, sample.T[order].T, columns[order], alive[order], count)]
    norms = Norms(products.squared_norms(sample), task.source.squared_sizes[columns])
    source = array_source(sample, known_norms=norms)
    on_sample = Task.on(source, count, task.rounding, np.flatnonzero(~alive))
    return exact_pivots(on_sample).columns


def _drop_dependent(task: Task, basis: Array, alive: Mask) -> None:
    """Clear `alive` for dependent columns. Uses exact norms, as a sketch only estimates them."""
    source, columns = task.source, np.flatnonzero(alive)
    if source.access.storage is Storage.PRODUCTS:
        # An operator has no exact norms. Use new random vectors, which the picks cannot bias.
        probes = task.gaussian(len(basis), _PROBES)
        for _ in range(2):
            products.project_out(basis, probes)
        alive[columns] = source.captured(probes, columns) / _PROBES > task.floors(columns) ** 2
        return
    left = source.squared_norms[columns] - (source.captured(basis, columns) if basis.size else 0)
    error, floors = task.rounding.product * source.squared_sizes[columns], task.floors(columns) ** 2
    alive[columns] = left > floors
    doubtful = columns[abs(left - floors) <= 8 * error]
    alive[doubtful] = False
    for block in column_blocks(source, task.without_dependent(doubtful, basis)):
        alive[block] = np.sqrt(task.residuals(block, basis)[1]) > task.floors(block)


class _SampleChoice(blocked.BlockChoice):
    """Chooses each block from the sketch. Omega is reflected, and the sketch permuted, with A."""

    def __init__(self, options: RQRCP, task: Task, columns: Indices) -> None:
        self._options, self._task, self._columns = options, task, columns
        self._omega = task.basis
        shape = options.sample_size(task), len(columns)
        self._sample = np.empty(shape, task.source.dtype, order="F")
        self.companions = (self._sample,)
        self._is_current = False

    def propose(self, state: blocked.Elimination, limit: int) -> Indices:
        trailing, sample = state.qr.trailing, self._sample[:, state.qr.done :]
        if not self._is_current:
            self._omega = self._options.draw(self._task, len(trailing))
            sample[...] = panel_product(self._omega, trailing)
        wanted, alive = min(self._options.block_size, limit), np.sqrt(state.squares) > state.floors
        picks = _sample_pivots(self._task, sample, self._columns[state.labels], alive, wanted)
        return picks if picks.size else state.largest(wanted)

    def follow(self, state: blocked.Elimination, panel: Panel) -> None:
        width, done = len(panel.t), state.qr.done
        self._is_current = not self._options.resample
        if self._is_current:
            reflect(panel.v, panel.t, self._omega, adjoint=True)
            top, self._omega = self._omega[:width], self._omega[width:]
            rows = state.qr.matrix[done - width : done, done:]
            products.subtract_product(self._sample[:, done:], top.T.conj(), rows)
