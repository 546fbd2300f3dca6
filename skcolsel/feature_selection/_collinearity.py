"""Dropping redundant features, and saying why."""

from dataclasses import KW_ONLY, replace

import numpy as np

from skcolsel._factorizations.interpolation import dependencies
from skcolsel._parameters import with_parameters
from skcolsel._sources import Source
from skcolsel.feature_selection._base import BaseSelector

# About a thousand roundings, as totals kept in float32 carry.
_SINGLE_PRECISION_RTOL = 1e-4


@with_parameters
class CollinearitySelector(BaseSelector):
    """Drop each feature that is a linear combination of earlier ones, and report the combination.

    This finds dependence among any number of features, which pairwise correlations miss. Constant
    features are dropped too, unless `center` is off. For float32 data, an `rtol` below its
    precision, such as the default of 1e-7, means 1e-4.

    Parameters
    ----------
    $ selector

    Attributes
    ----------
    dependencies_ : dict
        Maps each dropped feature to ``{kept feature: coefficient}`` in the units of X, by name if X
        has names. For a feature that `exclude` or the count dropped, it is the least-squares fit.
    intercepts_ : dict
        The constant term of each of those combinations; zero unless `center`.
    $ selection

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

    _: KW_ONLY
    rtol: float | None = 1e-07
    center: bool = True
    scale: bool = True

    _method_name = "ordered"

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
