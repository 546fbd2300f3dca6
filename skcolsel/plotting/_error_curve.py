"""Error against the number of columns."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._estimator.missing import with_missing_filled
from skcolsel._estimator.requests import source_of
from skcolsel._selection.assessment import error_curve, optimal_error_curve
from skcolsel._sources import passes, standardize
from skcolsel.plotting._common import axes_or_new, picks_of


class ErrorCurveDisplay:
    """Plot the reconstruction error against the number of selected columns.

    A second curve shows the error of the truncated SVD, which no selection can beat. Choose the
    number of columns where the curve flattens, or where it is low enough. Create the plot with
    :meth:`from_estimator`.

    Parameters
    ----------
    errors : array-like of shape (k + 1,)
        The :term:`Frobenius error` with the first 0, 1, ..., k picks, divided by the norm of the
        data.
    optimal_errors : array-like of shape (k + 1,), optional
        The relative error of the best approximation of each rank, the truncated SVD.
    name : str, optional
        Label of the curve.

    Attributes
    ----------
    line_, floor_line_ : matplotlib Line2D
        The curves of the selection and of the SVD. `floor_line_` is None without `optimal_errors`.
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    skcolsel.linalg.assess : Both errors for one selection, as numbers.
    SelectionMapDisplay : Shows where the selected features lie.
    """

    def __init__(
        self, errors: ArrayLike, optimal_errors: ArrayLike | None = None, *, name: str | None = None
    ) -> None:
        self.errors = np.asarray(errors)
        self.optimal_errors = None if optimal_errors is None else np.asarray(optimal_errors)
        self.name = name

    def plot(self, ax: Any = None, **line_options: Any) -> Self:
        """Draw on `ax`, or on a new figure. Other keywords go to ``Axes.plot``."""
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        (self.line_,) = ax.plot(self.errors, **{"label": self.name or "selection", **line_options})
        self.floor_line_ = None
        if self.optimal_errors is not None:
            (self.floor_line_,) = ax.plot(self.optimal_errors, "k--", label="best possible (SVD)")
        ax.set(xlabel="Number of columns", ylabel="Relative error")
        ax.locator_params(axis="x", integer=True)
        ax.legend()
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        floor: bool = True,
        name: str | None = None,
        ax: Any = None,
        **line_options: Any,
    ) -> Self:
        """Plot the error with the first 1, 2, 3, ... features that a fitted estimator has picked.

        Methods that swap columns optimize the selection as a whole. Their first few picks may
        therefore be worse than a new fit with that many columns.

        Parameters
        ----------
        estimator : fitted selector or column decomposition
            The estimator. X is centred and scaled first if its `center` and `scale` are set.
        X : array-like of shape (n_samples, n_features)
            Data on which to measure the error.
        floor : bool, default=True
            Whether to draw the SVD's error too. That computes all singular values of a dense copy
            of X.
        name : str, optional
            Label of the curve; by default the estimator's class name.
        ax : matplotlib Axes, optional
            Where to draw.
        **line_options
            Passed to ``Axes.plot``.

        Returns
        -------
        ErrorCurveDisplay
        """
        columns = picks_of(estimator)
        flags = getattr(estimator, "center", False), getattr(estimator, "scale", False)
        raw = source_of(estimator, X, reset=False)
        if hasattr(estimator, "missing_values"):
            source = with_missing_filled(
                estimator, raw, None, lambda rows: standardize(rows, *flags)
            )
        else:
            source = standardize(raw, *flags)
        source = passes.reduced(source)
        optimal = optimal_error_curve(source, len(columns)) if floor else None
        display = cls(error_curve(source, columns), optimal, name=name or type(estimator).__name__)
        return display.plot(ax, **line_options)
