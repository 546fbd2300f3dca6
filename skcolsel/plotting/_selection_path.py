"""What each pick added."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skcolsel._indices import arange
from skcolsel.plotting._common import axes_or_new

_LEFT_OUT = 5
# Smaller p-values are drawn here, so that those near the threshold stay apart.
_SMALLEST_P = 1e-8


class SelectionPathDisplay:
    """Plot how much each selected column adds to the prediction of y, in the order picked.

    Each pick has a bar. If held-out errors are given, a line shows them against the number of
    picks. Create the plot with :meth:`from_estimator`.

    Parameters
    ----------
    names : sequence of str
        Names of the selected columns, in the order picked.
    gains : array-like of shape (n_picks,)
        The share of y that each pick explains beyond the earlier ones.
    sizes, errors : array-like of shape (n_sizes,), optional
        Numbers of picks, and the held-out error with each.
    margins : array-like of shape (n_sizes,), optional
        Half the height of a band around the errors. `from_estimator` gives one standard error.
    left_out : mapping of str to float, optional
        The names of some columns that were not picked, and the gain that each would add. They are
        drawn in grey, after the picks.
    p_values : array-like of shape (n_picks + n_left_out,), optional
        The p-values of the picks, then of the columns left out. They are drawn as dots on a second
        axis, with the smallest at the top.
    threshold : float, optional
        The largest p-value at which one more column would be selected, drawn as a dotted line.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The bars that show the gains of the picks.
    left_out_bars_ : matplotlib BarContainer or None
        The bars of the columns that were left out.
    dots_, threshold_line_ : matplotlib Line2D or None
        The p-values, and their threshold.
    line_ : matplotlib Line2D or None
        The held-out error.
    band_ : matplotlib PolyCollection or None
        The band around the held-out error.
    ax_ : matplotlib Axes
        The axes of the bars.
    error_ax_ : matplotlib Axes or None
        The axes of the held-out error, with the number of picks along the top. The error is on a
        log scale if it falls more than tenfold.
    p_value_ax_ : matplotlib Axes or None
        The axes of the p-values.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    ErrorCurveDisplay : Plots the error after each pick, for a selection without a target.
    """

    # Displays that were stored by 0.3.0 have none of these.
    margins: ArrayLike | None = None
    left_out: Mapping[str, float] | None = None
    p_values: ArrayLike | None = None
    threshold: float | None = None
    left_out_bars_ = dots_ = threshold_line_ = p_value_ax_ = None

    def __init__(
        self,
        names: Sequence[str],
        gains: ArrayLike,
        sizes: ArrayLike | None = None,
        errors: ArrayLike | None = None,
        margins: ArrayLike | None = None,
        *,
        left_out: Mapping[str, float] | None = None,
        p_values: ArrayLike | None = None,
        threshold: float | None = None,
    ) -> None:
        self.names, self.gains = list(names), np.asarray(gains)
        self.sizes, self.errors = sizes, errors
        if margins is not None:
            self.margins = margins
        if left_out or p_values is not None:
            self.left_out, self.p_values, self.threshold = left_out, p_values, threshold

    def plot(self, ax: Any = None, **bar_options: Any) -> Self:
        """Draw on `ax`, or on a new figure. Other keywords go to ``Axes.bar``."""
        self.ax_ = ax = axes_or_new(ax, layout="constrained")
        n_picks, left_out = len(self.names), self.left_out or {}
        self.figure_, places = ax.figure, arange(1, n_picks + len(left_out) + 1)
        self.bars_ = ax.bar(places[:n_picks], self.gains, **bar_options)
        ax.set_xticks(
            places, [*self.names, *left_out], rotation=45, ha="right", rotation_mode="anchor"
        )
        if left_out:
            heights = list(left_out.values())
            self.left_out_bars_ = ax.bar(places[n_picks:], heights, color="0.75", label="Left out")
            for label in ax.get_xticklabels()[n_picks:]:
                label.set_color("0.45")
        ax.set(ylabel="Share of y that the pick adds")
        self.line_ = self.band_ = self.error_ax_ = None
        if self.errors is not None:
            self._plot_errors(ax.twinx())
        if self.p_values is not None:
            self._plot_p_values(ax.twinx(), places)
        return self

    def _plot_p_values(self, ax: Any, places: ArrayLike) -> None:
        self.p_value_ax_ = ax
        values = np.maximum(np.asarray(self.p_values, float), _SMALLEST_P)
        (self.dots_,) = ax.plot(places, values, "k.", label="p-value", clip_on=False)
        if self.threshold is not None:
            self.threshold_line_ = ax.axhline(self.threshold, c="k", ls=":", label="Threshold")
        ax.set(yscale="log", ylim=(1, _SMALLEST_P), ylabel="p-value, given the other picks")
        shown = self.left_out_bars_, self.dots_, self.threshold_line_
        ax.legend(handles=[x for x in shown if x is not None], loc="center right")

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
        """Plot the gain of each column that a fitted supervised selector has picked.

        Parameters
        ----------
        estimator : TableSelector, SupervisedSelector or SupervisedSelectorCV
            The fitted selector. A group of features is named by its label. For a `TableSelector`,
            the plot also shows the five best columns that were left out, the p-values, and the
            significance threshold. The threshold applies only if ``n_features_to_select`` is None.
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
        groups, report = getattr(estimator, "groups", None), estimator.report()
        labels = list(report["feature"] if groups is None else groups)
        names = [str(label) for label in dict.fromkeys(labels[j] for j in estimator.indices_)]
        results, margins = getattr(estimator, "cv_results_", {}), None
        if "std_test_error" in results:
            n_folds = sum(name.startswith("split") for name in results)
            margins = results["std_test_error"] / np.sqrt(max(n_folds - 1, 1))
        curve = results.get("n_features"), results.get("mean_test_error"), margins
        gains, tests = np.diff(estimator.scores_, prepend=0), _tests_of(estimator, labels)
        return cls(names, gains, *curve, **tests).plot(ax, **bar_options)


def _tests_of(estimator: Any, labels: list[Any]) -> dict[str, Any]:
    """The columns that a `TableSelector` came closest to picking, and its p-values."""
    found = getattr(estimator, "_account", {})
    if "threshold" not in found:
        return {}
    gains, p_values = found["gains"], found["p_values"]
    others = np.flatnonzero(np.isin(found["reasons"], ["weaker", "redundant", "noise"]))
    best = others[np.lexsort((-gains[others], p_values[others]))[:_LEFT_OUT]]
    return {
        "left_out": {str(labels[j]): gains[j] for j in best},
        "p_values": p_values[np.append(estimator.indices_, best)],
        "threshold": found["threshold"],
    }
