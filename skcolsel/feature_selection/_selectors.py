"""Selectors that only name a method and its options."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from skcolsel._estimators import method_options
from skcolsel._typing import Seed
from skcolsel.feature_selection._base import BaseSelector


class CCEQRSelector(BaseSelector):
    """Select features by column-pivoted QR, computed by collect, commit, expand.

    Each pick is the feature with the largest norm outside the span of the earlier picks, and the
    lowest index wins a tie. X is only read, never copied.

    Parameters
    ----------
    $parameters
    rho : float in (0, 1], optional
        Share of the features that are candidates in each cycle. It changes the speed, never the
        selection. None chooses from the shape.

    Attributes
    ----------
    $attributes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcolsel import CCEQRSelector
    >>> X, _ = load_iris(return_X_y=True)
    >>> selector = CCEQRSelector(2, center=True).fit(X)
    >>> selector.indices_.tolist()
    [2, 0]
    >>> round(selector.score(X), 2)
    0.97
    """

    def __init__(
        self,
        n_features_to_select: float | None = None,
        *,
        rtol: float | None = None,
        center: bool = False,
        scale: bool = False,
        include: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        verbose: bool = False,
        rho: float | None = None,
    ) -> None:
        super().__init__(n_features_to_select, rtol, center, scale, include, exclude, verbose)
        self.rho = rho

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        return "cceqr", {"rho": self.rho}


class ColumnSubsetSelector(BaseSelector):
    """Select features by any method, so that a grid search can compare methods.

    Parameters
    ----------
    $parameters
    method : str, default="cceqr"
        One of :ref:`methods`.
    method_params : dict, optional
        Options of the method.
    random_state : int, RandomState or Generator, optional
        The only source of randomness, for the methods that use any.

    Attributes
    ----------
    $attributes

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcolsel import ColumnSubsetSelector
    >>> X, _ = load_iris(return_X_y=True)
    >>> ColumnSubsetSelector(2, method="geqp3").fit_transform(X).shape
    (150, 2)
    """

    def __init__(
        self,
        n_features_to_select: float | None = None,
        *,
        rtol: float | None = None,
        center: bool = False,
        scale: bool = False,
        include: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        verbose: bool = False,
        method: str = "cceqr",
        method_params: Mapping[str, Any] | None = None,
        random_state: Seed = None,
    ) -> None:
        super().__init__(n_features_to_select, rtol, center, scale, include, exclude, verbose)
        self.method = method
        self.method_params = method_params
        self.random_state = random_state

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        return self.method, method_options(self.method_params)
