"""How often each column is selected."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._input.arguments import check_integer
from skcolsel._stability.resampling import selection_stability
from skcolsel._stability.result import SelectionStability
from skcolsel.plotting._common import axes_or_new


class StabilityDisplay:
    """Plot how often each column is selected when a selector is refitted on random halves.

    Each of the most often selected columns has a bar, labelled with its substitutes: the columns
    that tend to be selected when it is not. Create the plot with :meth:`from_estimator`.

    Parameters
    ----------
    stability : SelectionStability
        A result of :func:`~skcolsel.selection_stability`.
    max_features : int, default=20
        The maximum number of columns to show.

    Attributes
    ----------
    bars_ : matplotlib BarContainer
        The frequencies, largest first.
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    SelectionPathDisplay : What each pick of one selection adds.
    """

    def __init__(self, stability: SelectionStability, max_features: int = 20) -> None:
        self.stability, self.max_features = stability, max_features

    def plot(self, ax: Any = None, **bar_options: Any) -> Self:
        """Draw on `ax`, or on a new figure. Other keywords go to ``Axes.barh``."""
        frequencies, table = self.stability.frequencies, self.stability.report()
        most = check_integer(self.max_features, "max_features", 1)
        shown = np.argsort(-frequencies, kind="stable")[: np.count_nonzero(frequencies)][:most]
        count = len(shown)
        names, others = (np.asarray(table[x], object)[shown] for x in ("feature", "substitutes"))
        self.ax_ = ax = axes_or_new(ax, layout="constrained")
        self.figure_, self.bars_ = (
            ax.figure,
            ax.barh(range(count), frequencies[shown], **bar_options),
        )
        ax.set_yticks(range(count), names)
        ax.bar_label(self.bars_, [x and f"or {x}" for x in others], padding=3, fontsize="small")
        ax.set(xlim=(0, 1), ylim=(count - 0.5, -0.6), xlabel="Share of the halves that select it")
        ax.set_title(f"Stability index {self.stability.index:.2f}")
        return self

    @classmethod
    def from_estimator(
        cls,
        selector: Any,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        max_features: int = 20,
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Measure a selector's stability, and plot it.

        Parameters
        ----------
        selector : estimator
            A feature selector with ``get_support``, or a pipeline that contains one. It is cloned,
            so it need not be fitted.
        X : array-like, data frame or sparse matrix of shape (n_samples, n_features)
            The data, in any form that the selector takes.
        y : array-like, optional
            The target, if the selector needs one.
        max_features : int, default=20
            The maximum number of columns to show.
        ax : matplotlib Axes, optional
            Where to draw.
        **options
            Passed to :func:`~skcolsel.selection_stability`.

        Returns
        -------
        StabilityDisplay
        """
        return cls(selection_stability(selector, X, y, **options), max_features).plot(ax)
