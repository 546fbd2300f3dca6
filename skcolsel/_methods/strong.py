"""Strong rank-revealing QR (Gu and Eisenstat), with Bao's greedy search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.householder import Householder
from skcolsel._backend.threads import interruptible, team
from skcolsel._indices import arange
from skcolsel._input.arguments import check_choice, check_real
from skcolsel._kernels.factors import exchange
from skcolsel._pivoting.exact import exact_pivots
from skcolsel._pivoting.exchanges import Split, factored_in_order, tie_slack
from skcolsel._pivoting.method import Method
from skcolsel._pivoting.task import NO_PICKS, Picks, Projection, Task
from skcolsel._rounding import Rounding
from skcolsel._typing import Array, Floats


@dataclass
class Strong(Method):
    name = "strong"
    revises_picks = True
    f: float = 2.0
    criterion: str = "exact"
    search: str = "greedy"
    gap: float | None = None

    def __post_init__(self) -> None:
        self.f = check_real(self.f, "f", 1)
        check_choice(self.criterion, "criterion", ["exact", "relaxed"])
        check_choice(self.search, "search", ["greedy", "first"])
        if self.gap is not None:
            self.gap = check_real(self.gap, "gap", 0, 1, brackets="()")

    def select(self, task: Task) -> Picks:
        with team(math.prod(task.source.shape)):
            if self.gap is not None:
                return self._grow_to_gap(task, self.gap)
            picks = exact_pivots(task if task.wants_factors else replace(task, wants_factors=True))
            k = len(picks.columns)
            if k == 0:
                return NO_PICKS
            if isinstance(picks.factors, Projection):
                confirmed = self._confirm_projection(task, picks, picks.factors)
                if confirmed is not None:
                    return confirmed
            qr, columns = factored_in_order(task, self.name, picks)
            if report := self.confirms(qr, task.floors(picks.columns), task.rounding):
                if task.keeps_factors and qr is not picks.factors:
                    qr.order, picks = columns[qr.order], picks._replace(factors=qr)
                return picks._replace(report=report)
            split = Split.from_qr(qr, k, columns, task)
            split.find_rank(self._step)
            return split.picks()

    def starts_from_pivots(self) -> bool:
        return self.gap is None

    def confirms(
        self, qr: Householder, floors: Floats, rounding: Rounding
    ) -> Mapping[str, float] | None:
        return self._certify(qr.r(), qr.trailing_squares(), floors, rounding)

    def _violation(
        self, coefficients: Array, inverse_squares: Floats, squares: Floats, slack: float
    ) -> tuple[int, int] | None:
        """A pick i and another column j whose swap multiplies the volume by over f, or None."""
        if not coefficients.size:
            return None
        bound = max(self.f, slack)
        if self.search == "greedy" and inverse_squares.max() * squares.max() > bound**2:
            i, j = (int(np.argmax(x * slack >= x.max())) for x in (inverse_squares, squares))
            if inverse_squares[i] * squares[j] > bound**2:
                return i, j
        flags = self.criterion == "relaxed", self.search == "first"
        return exchange.search(coefficients, inverse_squares, squares, *flags, bound, slack)

    def _step(self, split: Split) -> bool:
        quantities = split.coefficients, split.inverse_squares, split.squares, split.slack
        pair = self._violation(*quantities)
        if pair is None:
            return False
        if split.swap(*pair):
            return True
        # That pair exceeded the bound only by rounding error. Another pair may truly exceed it.
        return self.search == "first" and replace(self, search="greedy")._step(split)

    def _certify(
        self, rows: Array, squares: Floats, floors: Floats, rounding: Rounding
    ) -> Mapping[str, float] | None:
        """The report, if the picks meet the bound without a swap. `rows` is R, picks first."""
        bound = max(self.f, tie_slack(rounding))
        call = partial(exchange.certify, rows, squares, floors, self.criterion == "relaxed", bound)
        with products.solving(rows.size):
            largest = interruptible(len(rows) * rows.size / 2, call)
        return None if largest is None else {"n_swaps": 0, "max_coefficient": largest}

    def _confirm_projection(self, task: Task, picks: Picks, known: Projection) -> Picks | None:
        source, everything = task.source, arange(task.source.shape[1])
        rows = source.project(known.basis, everything) if known.rows is None else known.rows
        left = source.squared_norms - products.squared_norms(rows)
        upper = np.maximum(left, 0) + task.rounding.product * source.squared_sizes
        upper = np.delete(upper, picks.columns) * (len(rows) < source.shape[0])
        order = np.append(picks.columns, np.delete(everything, picks.columns))
        ordered, floors = np.asfortranarray(rows.T[order].T), task.floors(picks.columns)
        report = self._certify(ordered, upper, floors, task.rounding)
        return Picks(*picks[:2], Projection(known.basis, rows), report) if report else None

    def _grow_to_gap(self, task: Task, gap: float) -> Picks:
        """Add columns until the singular values drop by the factor `gap` (SRRQR-3).

        They are added one at a time, as the test needs a strong factorization at each size.
        """
        matrix, columns = task.dense(self.name, 3)
        if not columns.size:
            return NO_PICKS
        split = Split.from_qr(Householder(matrix), 0, columns, task)
        while split.k < min(task.k, len(split.r)) and split.independent().any():
            split.grow(split.largest(split.squares * split.independent()))
            if self._step(split):
                split.settle(self._step, lambda: False)
            task.progress.report(split.k, task.k)
            # The largest column of C times the largest row of A^-1 estimates sigma_(k+1) / sigma_k.
            if split.squares.max(initial=0) * split.inverse_squares.max() <= gap**2:
                break
        split.refresh()
        split.settle(self._step, lambda: False)
        return split.picks()
