"""What each pick added."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skcolsel.plotting._common import axes_or_new


class SelectionPathDisplay:
    """Plot the gain of each pick by its name, and any held-out error by the number of picks.

    Create the plot with :meth:`from_estimator`.

    Parameters
    ----------
    names : sequence of str
        The picks, in order.
    gains : array-like of shape (n_picks,)
        The share of y that each added.
    sizes, errors : array-like of shape (n_sizes,), optional
        Numbers of picks, and the held-out error with each.
    margins : array-like of shape (n_sizes,), optional
        Half the height of a band around the errors. `from_estimator` gives one standard error.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The gains.
    line_ : matplotlib Line2D or None
        The held-out error.
    band_ : matplotlib PolyCollection or None
        The band around it.
    ax_, error_ax_ : matplotlib Axes
        The axes of the bars, and those of the line or None. The latter have the number of picks at
        the top, and are logarithmic if the error falls more than tenfold.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    ErrorCurveDisplay : The same question for a selection without a target.
    """

    # Displays that were stored by 0.3.0 have no margins.
    margins: ArrayLike | None = None

    def __init__(
        self,
        names: Sequence[str],
        gains: ArrayLike,
        sizes: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        margins: ArrayLike | None = None,
    ) -> None:
        self.names, self.gains = list(names), np.asarray(gains)
        self.sizes, self.errors = sizes, errors
        if margins is not None:
            self.margins = margins

    def plot(self, ax: Any = None, **bar_options: Any) -> Self:
        """Draw on `ax`, or on a new figure. Other keywords go to ``Axes.bar``."""
        self.ax_ = ax = axes_or_new(ax, layout="constrained")
        self.figure_, places = ax.figure, np.arange(1, len(self.names) + 1)
        self.bars_ = ax.bar(places, self.gains, **bar_options)
        ax.set_xticks(places, self.names, rotation=45, ha="right", rotation_mode="anchor")
        ax.set(ylabel="Share of y that the pick adds")
        self.line_ = self.band_ = self.error_ax_ = None
        if self.errors is not None:
            self._plot_errors(ax.twinx())
        return self

    def _plot_errors(self, ax: Any) -> None:
        errors, self.error_ax_ = np.asarray(self.errors, float), ax
        (self.line_,) = ax.plot(self.sizes, errors, "k.-")
        ax.set(ylabel="Held-out error")
        is_steep = errors.max() > 10 * errors.min() > 0
        if self.margins is not None:
            margins = np.asarray(self.margins, float)
            low = np.maximum(errors - margins, errors / 10)
            self.band_ = ax.fill_between(self.sizes, low, errors + margins, color="k", alpha=0.15)
        ax.set_yscale("log" if is_steep else "linear")
        top = ax.secondary_xaxis("top", xlabel="Number of picks")
        top.locator_params(axis="x", integer=True)

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None, **bar_options: Any) -> Self:
        """Plot the picks of a fitted selector for a target.

        Parameters
        ----------
        estimator : TableSelector, SupervisedSelector or SupervisedSelectorCV
            The selector. A group of features is named by its label.
        ax : matplotlib Axes, optional
            Where to draw.
        **bar_options
            Passed to ``Axes.bar``.

        Returns
        -------
        SelectionPathDisplay
        """
        check_is_fitted(estimator)
        if not hasattr(estimator, "task_"):
            raise TypeError(
                f"estimator must select for a y, and {type(estimator).__name__} does not."
            )
        groups = getattr(estimator, "groups", None)
        labels = list(estimator.report()["feature"] if groups is None else groups)
        names = [str(label) for label in dict.fromkeys(labels[j] for j in estimator.indices_)]
        results, margins = getattr(estimator, "cv_results_", {}), None
        if "std_test_error" in results:
            n_folds = sum(name.startswith("split") for name in results)
            margins = results["std_test_error"] / np.sqrt(max(n_folds - 1, 1))
        curve = results.get("n_features"), results.get("mean_test_error"), margins
        return cls(names, np.diff(estimator.scores_, prepend=0), *curve).plot(ax, **bar_options)
