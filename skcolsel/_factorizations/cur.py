"""The core that goes with picked rows and columns."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from skcolsel._backend import householder, products
from skcolsel._backend.threads import team
from skcolsel._factorizations.core import core_in_input_units, truncated_inverse
from skcolsel._factorizations.cross import CROSS_METHODS
from skcolsel._factorizations.interpolation import warn_if_short
from skcolsel._input.arguments import as_generator, check_integer, check_seed
from skcolsel._pivoting.fixed_count import first_copies
from skcolsel._progress import Progress
from skcolsel._rounding import times_power_of_two
from skcolsel._selection.driver import make_task, select_to_rank
from skcolsel._selection.request import Request, make_request
from skcolsel._selection.table import make_method
from skcolsel._sources import Source, standardize
from skcolsel._typing import Array, Indices


class Skeleton(NamedTuple):
    """A ~ A[:, columns] core A[rows], which equals left right."""

    rows: Indices
    columns: Indices
    core: Array
    left: Array
    right: Array


def decompose(raw: Source, request: Request) -> tuple[Skeleton, Array]:
    """The CUR approximation, and core @ A[rows] computed stably."""
    source, request = request.standardize(raw), replace(request, spectra={})
    picks = select_to_rank(source, request)
    warn_if_short(request, len(picks.columns))
    # An included column that depends on earlier ones gets a zero row of the core.
    used = picks.residuals > 0
    if request.exclude.size:
        source = standardize(raw)
    transposed, none, rows = source.transposed(), picks.columns[:0], picks.columns[:0]
    if used.any():
        for_rows = replace(request, k=int(used.sum()), rtol=0.0, include=none, exclude=none)
        rows = select_to_rank(transposed, for_rows).columns

    # With C = Qc Tc and R^H = Qr Tr, the core is Tc^-1 (Qc^H A Qr) Tr^-H.
    column_basis, column_triangle = householder.orthonormal_factors(
        source.gather(picks.columns[used])
    )
    row_basis, row_triangle = householder.orthonormal_factors(transposed.gather(rows).conj())
    middle = products.product(column_basis, source.multiply(row_basis), adjoint=True)
    solved = np.zeros((len(used), len(rows)), source.dtype)
    solved[used] = products.solve_upper(column_triangle, middle)
    core = products.solve_upper(row_triangle, solved.T.conj()).T.conj()
    right = row_basis.T.conj()
    left = products.product(column_basis, middle)

    def truncated(rtol: float) -> Array:
        found = np.zeros_like(core)
        inverses = [truncated_inverse(x, rtol) for x in (column_triangle, row_triangle)]
        found[used] = inverses[0] @ middle @ inverses[1].T.conj()
        return found

    result = _in_input_units(source, Skeleton(rows, picks.columns, core, left, right), truncated)
    return result, products.product(solved, right)


def decompose_cross(
    raw: Source,
    k: Any,
    method: Any,
    options: Mapping[str, Any],
    random_state: Any,
    verbose: Any,
    names: tuple[str, str] = ("k", "n"),
    rtol: Any = None,
) -> tuple[Skeleton, Array]:
    """The cross approximation, and core @ A[rows] computed stably."""
    chosen = make_method(method, options, CROSS_METHODS)
    k = check_integer(k, names[0], 1)
    request = make_request(raw.shape[1], k, "cceqr", {}, rtol, k_name=names[0], n_name=names[1])
    source = standardize(raw)
    task = replace(
        make_task(source, request),
        k=min(k, source.shape[0]),
        rng=as_generator(chosen.seed(check_seed(random_state))),
        progress=Progress(chosen.name, bool(verbose)),
    )
    with team(source.shape[0] * source.shape[1] * 16):
        rows, columns = chosen.select_cross(task)
    columns = first_copies(source, columns, task.barred)
    rows = first_copies(source.transposed(), rows, task.barred)
    warn_if_short(request, len(columns))

    # With C = Q T, C C[rows]^-1 = Q Q[rows]^-1, and Q[rows] is far better conditioned.
    basis, triangle = householder.orthonormal_factors(source.gather(columns))
    inverse = scipy.linalg.inv(basis[rows], check_finite=False) if rows.size else triangle
    right = products.product(inverse, source.transposed().gather(rows).T)
    core = products.solve_upper(triangle, inverse)
    result = _in_input_units(
        source,
        Skeleton(rows, columns, core, basis, right),
        lambda rtol: truncated_inverse(source.gather(columns)[rows], rtol),
    )
    return result, products.solve_upper(triangle, right)


def _in_input_units(
    source: Source, found: Skeleton, truncated: Callable[[float], Array]
) -> Skeleton:
    if source.origin.exponents is None:
        return found
    exponent = int(source.origin.exponents[0])
    return found._replace(
        core=core_in_input_units(found.core, exponent, truncated),
        # Half each, so that neither factor overflows.
        left=times_power_of_two(found.left, exponent // 2),
        right=times_power_of_two(found.right, exponent - exponent // 2),
    )
