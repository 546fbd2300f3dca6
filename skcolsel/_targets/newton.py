"""Newton's method for the few slopes of a model whose columns are already chosen."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from skcolsel._typing import Floats

# The last step is one that lowers the deviance by less than this share of the null deviance. What
# is then left to gain is about the square of that.
_TOLERANCE = 1e-6
# Where a column separates y, the best slope is infinite, and each step divides the remaining loss
# by about e.
_MOST_STEPS, _MOST_HALVINGS = 50, 40
# This share of its largest entry is added to the Hessian's diagonal, as columns may be dependent.
_DAMPING = 1e-11


class Point(NamedTuple):
    """A model's deviance at given slopes, and a way to get its derivatives there."""

    slopes: Floats
    deviance: float
    derivatives: Callable[[], tuple[Floats, Floats]]
    """Computes the gradient of half the deviance, and the upper triangle of its Hessian."""
    details: Any = None


def minimized(
    evaluate: Callable[[Floats], Point], start: Floats, penalties: Floats | float, null: float
) -> tuple[Point, float, Floats]:
    """The point of least deviance + sum(penalties * slopes^2), and that loss.

    Also returns R for the last Hessian R^T R. `null` is the deviance at zero slopes.
    """

    def with_loss(slopes: Floats) -> tuple[Point, float]:
        point = evaluate(slopes)
        return point, point.deviance + float((penalties * slopes**2).sum())

    point, loss = with_loss(start)
    if start.any() and not loss < null:
        point, loss = with_loss(np.zeros_like(start))
    triangle = np.zeros((len(start), len(start)))
    for _ in range(_MOST_STEPS if start.size else 0):
        gradient, hessian = point.derivatives()
        gradient = gradient + penalties * point.slopes
        hessian.flat[:: len(start) + 1] += penalties + _DAMPING * hessian.max()
        factor, step, is_singular = scipy.linalg.lapack.dposv(hessian, gradient)
        if is_singular:
            break
        triangle, is_last = factor, np.einsum("i,i", gradient, step) <= _TOLERANCE * null
        for halvings in range(1 if is_last else _MOST_HALVINGS):
            other, lower = with_loss(point.slopes - step / 2**halvings)
            if is_lower := lower < loss:
                point, loss = other, lower
                break
        if is_last or not is_lower:
            break
    return point, loss, np.triu(triangle)
