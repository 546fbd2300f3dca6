"""A selection drawn over the image or grid that its features come from."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._columns import check_indices
from skcolsel.plotting._common import axes_or_new, picks_of


class SelectionMapDisplay:
    """Selected features as points on an image or a grid, coloured by the order of picking.

    Parameters
    ----------
    indices : array-like of int
        The picks, as indices into the grid flattened row by row.
    shape : tuple of two int
        Rows and columns of the grid.
    background : array-like, optional
        One value for each grid point, drawn in grey.

    Attributes
    ----------
    scatter_ : matplotlib PathCollection
    image_ : matplotlib AxesImage or None
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    """

    def __init__(
        self, indices: ArrayLike, shape: tuple[int, int], *, background: ArrayLike | None = None
    ) -> None:
        if len(shape) != 2:
            raise ValueError(f"shape must have two lengths, got {shape}.")
        if background is not None and np.size(background) != math.prod(shape):
            raise ValueError(f"background has {np.size(background)} values, but shape is {shape}.")
        self.indices = check_indices(indices, "indices", math.prod(shape))
        self.shape = shape
        self.background = None if background is None else np.reshape(background, shape)

    def plot(self, ax: Any = None, *, colorbar: bool = True, **scatter_options: Any) -> Self:
        """Draw on `ax`, or on a new figure. Other keywords go to ``Axes.scatter``."""
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        self.image_ = None if self.background is None else ax.imshow(self.background, cmap="gray_r")
        rows, columns = np.unravel_index(self.indices, self.shape)
        by_order = not {"c", "color"} & set(scatter_options)
        colours = {"c": np.arange(1, len(rows) + 1), "cmap": "plasma"} if by_order else {}
        self.scatter_ = ax.scatter(
            columns, rows, **{"edgecolors": "w", **colours, **scatter_options}
        )
        ax.set(xlim=(-0.5, self.shape[1] - 0.5), ylim=(self.shape[0] - 0.5, -0.5), aspect="equal")
        if colorbar and by_order:
            bar = ax.figure.colorbar(self.scatter_, ax=ax, label="Order of picking")
            bar.ax.locator_params(axis="y", integer=True)
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        shape: tuple[int, int],
        *,
        background: ArrayLike | None = None,
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Plot the features that a fitted estimator has selected.

        Parameters
        ----------
        estimator : fitted selector or column decomposition
            Each of its features is a grid point, row by row.
        shape : tuple of two int
            Rows and columns of the grid.
        background : array-like, optional
            One value for each grid point, such as the mean image.
        ax : matplotlib Axes, optional
            Where to draw.
        **options
            Passed to :meth:`plot`.

        Returns
        -------
        SelectionMapDisplay
        """
        picks = picks_of(estimator)
        if math.prod(shape) != estimator.n_features_in_:
            raise ValueError(f"shape {shape} does not hold {estimator.n_features_in_} features.")
        return cls(picks, shape, background=background).plot(ax, **options)
