"""Dropping redundant features, and saying why."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._factorizations.interpolation import dependencies
from skcolsel._sources import Source
from skcolsel.feature_selection._base import BaseSelector

_SINGLE_PRECISION_RTOL = 1e-4


class CollinearitySelector(BaseSelector, standardized=True):
    """Drop each feature that is a linear combination of earlier ones, and report the combination.

    This finds dependence among any number of features, which pairwise correlations miss. Constant
    features are dropped too, unless `center` is off. For float32 data, an `rtol` below its
    precision, such as the default of 1e-7, means 1e-4.

    Parameters
    ----------
    $parameters

    Attributes
    ----------
    dependencies_ : dict
        Maps each dropped feature to ``{kept feature: coefficient}`` in the units of X, by name if X
        has names. For a feature that `exclude` or the count dropped, it is the least-squares fit.
    intercepts_ : dict
        The constant term of each of those combinations; zero unless `center`.
    $attributes

    Examples
    --------
    >>> import pandas as pd
    >>> from skcolsel import CollinearitySelector
    >>> X = pd.DataFrame({"net": [1.0, 4, 2, 9], "tax": [1.0, 0, 3, 1], "age": [3.0, 1, 1, 5]})
    >>> X["gross"] = X["net"] + X["tax"]
    >>> found = CollinearitySelector().fit(X).dependencies_
    >>> {name: round(value, 9) for name, value in found["gross"].items()}
    {'net': 1.0, 'tax': 1.0}
    """

    def __init__(
        self,
        n_features_to_select: float | None = None,
        *,
        rtol: float | None = 1e-7,
        center: bool = True,
        scale: bool = True,
        include: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        verbose: bool = False,
    ) -> None:
        super().__init__(n_features_to_select, rtol, center, scale, include, exclude, verbose)

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        return "ordered", {}

    def _fit(self, source: Source) -> None:
        request = self._request()
        if source.origin.precision == np.float32 and (request.rtol or 1) < np.finfo(np.float32).eps:
            request = replace(request, rtol=_SINGLE_PRECISION_RTOL)
        picks, (columns, coefficients, offset) = dependencies(source, request)
        self._store(picks)
        names = list(getattr(self, "feature_names_in_", range(self.n_features_in_)))
        dropped = np.flatnonzero(~self.support_)
        self.dependencies_ = {
            names[j]: {
                names[columns[i]]: float(coefficients[i, j])
                for i in np.flatnonzero(coefficients[:, j])
            }
            for j in dropped
        }
        self.intercepts_ = {names[j]: float(offset[j]) for j in dropped}
