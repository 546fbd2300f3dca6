"""A selection drawn over the image or grid that its features come from."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._indices import arange
from skcolsel._input.names import check_indices
from skcolsel._placement.constraints import check_coords
from skcolsel._typing import Floats
from skcolsel.plotting._common import axes_or_new, picks_of


class SelectionMapDisplay:
    """Plot selected pixels or locations as points on a map, coloured by the order of picking.

    Create the plot with :meth:`from_estimator`.

    Parameters
    ----------
    indices : array-like of int
        The selected features, as indices into the grid flattened row by row.
    shape : tuple of two int, optional
        Numbers of rows and of columns in the grid.
    background : array-like, optional
        One value for each point, drawn in grey.
    coords : array-like of shape (n_points,) or (n_points, n_dimensions), optional
        Coordinates of the points, instead of `shape`, if they do not lie on a grid. Only the first
        two dimensions are drawn.

    Attributes
    ----------
    scatter_ : matplotlib PathCollection
        The selected points.
    image_ : matplotlib AxesImage, PathCollection or None
        The background.
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    skcolsel.SensorPlacement : Places sensors, which this can draw.
    ErrorCurveDisplay : Shows how well the selected features reconstruct the rest.
    """

    coords: Floats | None = None

    def __init__(
        self,
        indices: ArrayLike,
        shape: tuple[int, int] | None = None,
        *,
        background: ArrayLike | None = None,
        coords: ArrayLike | None = None,
    ) -> None:
        if shape is not None:
            if len(shape) != 2:
                raise ValueError(f"shape must have two lengths, got {shape}.")
            sides: tuple[int, ...] = shape
        elif coords is not None:
            self.coords = check_coords(coords, len(np.atleast_1d(coords)))
            sides = (len(self.coords),)
        else:
            raise ValueError("Give the shape of the grid, or the coords of the points.")
        if background is not None and np.size(background) != math.prod(sides):
            raise ValueError(f"background has {np.size(background)} values, but shape is {sides}.")
        self.indices = check_indices(indices, "indices", math.prod(sides))
        self.shape = shape
        self.background = None if background is None else np.reshape(background, sides)

    def _draw_background(self, ax: Any) -> tuple[Any, Any]:
        """Returns where the picks are."""
        if self.shape is not None:
            self.image_ = (
                None if self.background is None else ax.imshow(self.background, cmap="gray_r")
            )
            ax.set(
                xlim=(-0.5, self.shape[1] - 0.5), ylim=(self.shape[0] - 0.5, -0.5), aspect="equal"
            )
            rows, columns = np.unravel_index(self.indices, self.shape)
            return columns, rows
        x, y = np.pad(np.asarray(self.coords), ((0, 0), (0, 1))).T[:2]
        shades = (
            {"color": "0.85"}
            if self.background is None
            else {"c": self.background, "cmap": "gray_r"}
        )
        self.image_ = ax.scatter(x, y, s=4, **shades)
        ax.set(aspect="equal" if np.ptp(y) else "auto")
        return x[self.indices], y[self.indices]

    def plot(self, ax: Any = None, *, colorbar: bool = True, **scatter_options: Any) -> Self:
        """Draw on `ax`, or on a new figure. Other keywords go to ``Axes.scatter``."""
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        x, y = self._draw_background(ax)
        by_order = not {"c", "color"} & set(scatter_options)
        colours = {"c": arange(1, len(x) + 1), "cmap": "plasma"} if by_order else {}
        self.scatter_ = ax.scatter(x, y, **{"edgecolors": "w", **colours, **scatter_options})
        if colorbar and by_order:
            bar = ax.figure.colorbar(self.scatter_, ax=ax, label="Order of picking")
            bar.ax.locator_params(axis="y", integer=True)
        return self

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        shape: tuple[int, int] | None = None,
        *,
        background: ArrayLike | None = None,
        coords: ArrayLike | None = None,
        ax: Any = None,
        **options: Any,
    ) -> Self:
        """Plot the features that a fitted estimator has selected.

        Parameters
        ----------
        estimator : fitted selector, sensor placement or column decomposition
            The estimator. Its features are the points of the grid, row by row.
        shape : tuple of two int, optional
            Numbers of rows and of columns in the grid.
        background : array-like, optional
            One value for each grid point, such as the mean image.
        coords : array-like, optional
            Coordinates of the points, instead of `shape`. The default is the estimator's `coords`.
        ax : matplotlib Axes, optional
            Where to draw.
        **options
            Passed to :meth:`plot`.

        Returns
        -------
        SelectionMapDisplay
        """
        picks = picks_of(estimator)
        coords = getattr(estimator, "coords", None) if coords is None else coords
        coords = None if coords is None else check_coords(coords, estimator.n_features_in_)
        if shape is not None and math.prod(shape) != estimator.n_features_in_:
            raise ValueError(f"shape {shape} does not hold {estimator.n_features_in_} features.")
        return cls(picks, shape, background=background, coords=coords).plot(ax, **options)
