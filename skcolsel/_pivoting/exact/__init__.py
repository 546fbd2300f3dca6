"""The pivots of column-pivoted QR (Golub and Businger): the one entry to the exact engine."""

from skcolsel._backend.householder import InCache
from skcolsel._kernels.pivoting.basis import Basis
from skcolsel._pivoting import blocked
from skcolsel._pivoting.exact import cycle, distributed, routes, tall
from skcolsel._pivoting.exact.right_looking import ExactChoice
from skcolsel._pivoting.exact.routes import Route
from skcolsel._pivoting.task import Picks, Projection, Task
from skcolsel._sources import passes


def exact_pivots(task: Task, rho: float | None = None) -> Picks:
    """Up to task.k exact pivots. `rho`, if given, is the share of columns that are candidates."""
    route = routes.choose_route(task, rho)
    if route is Route.GRAM:
        if (picks := tall.pivots_from_gram(task)) is not None:
            return picks
        route = routes.choose_route(task, rho, gram_has_failed=True)
    if route is Route.SMALL:
        qr = InCache(passes.array_reader(task.source), task.source.shape[0])
        residuals = qr.kernel.pivot(task.rule(), task.k, task.barred, task.wants_factors)
        return Picks(qr.order[: qr.done], residuals, qr if task.keeps_factors else None)
    if route is Route.TRIANGLE:
        return exact_pivots(tall.on_triangle(task), rho)
    if route is Route.BLOCKED:
        return blocked.finish(task, *blocked.start(task, "cceqr"), ExactChoice(rho))
    basis, (count, always_blocks) = (
        Basis(task.basis, task.k),
        routes.candidates_in_a_cycle(task, rho),
    )
    if route is Route.DISTRIBUTED:
        distributed.run(task, basis, count)
    else:
        cycle.run(task, basis, count, always_blocks)
    factors = Projection(basis.array()) if task.keeps_factors else None
    return Picks(basis.columns(), basis.residual_norms(), factors)
