"""Selectors that only name a method and its options."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from skcolsel._estimators import method_options
from skcolsel._pivoting.task import Picks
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


class RQRCPSelector(BaseSelector):
    """Select features by randomized column-pivoted QR.

    Blocks of pivots are chosen on a small random sample of the rows' combinations. The features are
    about as good as exact pivots, but depend on `random_state`.

    Parameters
    ----------
    $parameters
    block_size : int, default=64
        Pivots taken from the sample at a time.
    oversampling : int, default=8
        Rows of the sample beyond `block_size`.
    resample : bool, default=False
        Draw a new sample for each block, instead of updating the first.
    random_state : int, RandomState or Generator, optional
        The only source of randomness.

    Attributes
    ----------
    $attributes

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import RQRCPSelector
    >>> RQRCPSelector(10, random_state=0).fit_transform(load_digits().data).shape
    (1797, 10)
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
        block_size: int = 64,
        oversampling: int = 8,
        resample: bool = False,
        random_state: Seed = None,
    ) -> None:
        super().__init__(n_features_to_select, rtol, center, scale, include, exclude, verbose)
        self.block_size = block_size
        self.oversampling = oversampling
        self.resample = resample
        self.random_state = random_state

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        return "rqrcp", {
            "block_size": self.block_size,
            "oversampling": self.oversampling,
            "resample": self.resample,
        }


class QRDMSelector(BaseSelector):
    """Select features by QR with deviation maximization.

    Each block holds features with large residual norms and wide angles between them. It is
    deterministic, and works on a copy of X.

    Parameters
    ----------
    $parameters
    tau : float in (0, 1], default=0.15
        A feature joins a block only if its residual norm is at least `tau` times the largest.
    delta : float in [0, 1], "fixed" or "dynamic", default=0.9
        And only if its cosines with the block's other features are below `delta`. The two names
        derive a far smaller bound from `tau`, once for each block or after each feature.
    block_size : int, default=64
        The most features in a block.
    stop : {"column", "trailing"}, default="column"
        Whether `rtol` limits the largest residual column, or a bound on the whole residual's norm.

    Attributes
    ----------
    $attributes

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import QRDMSelector
    >>> QRDMSelector(10).fit_transform(load_digits().data).shape
    (1797, 10)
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
        tau: float = 0.15,
        delta: float | str = 0.9,
        block_size: int = 64,
        stop: str = "column",
    ) -> None:
        super().__init__(n_features_to_select, rtol, center, scale, include, exclude, verbose)
        self.tau = tau
        self.delta = delta
        self.block_size = block_size
        self.stop = stop

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        return "qrdm", {
            "tau": self.tau,
            "delta": self.delta,
            "block_size": self.block_size,
            "stop": self.stop,
        }


class StrongRRQRSelector(BaseSelector):
    """Select features by strong rank-revealing QR.

    It starts from the pivots of :class:`CCEQRSelector`, and swaps features until no swap would
    multiply the volume they span by more than `f`. No other feature then needs a coefficient above
    `f`, and the selection's singular values are within a known factor of the best possible.

    Parameters
    ----------
    $parameters
    f : float, default=2.0
        The bound, at least 1. Values near 1 take many more swaps.
    criterion : {"exact", "relaxed"}, default="exact"
        Bound the gain in volume itself, or each of its two terms, which allows ``sqrt(2) * f``.
    search : {"greedy", "first"}, default="greedy"
        Make the most promising swap, or the first one found.
    gap : float in (0, 1), optional
        Also stop where the next singular value is estimated to be `gap` times the last, or less.

    Attributes
    ----------
    $attributes
    n_swaps_ : int
        Number of swaps made.
    max_coefficient_ : float
        Largest coefficient, in modulus, of a candidate feature on a selected one. Included features
        cannot be swapped, and do not count.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import StrongRRQRSelector
    >>> StrongRRQRSelector(10, f=1.1).fit_transform(load_digits().data).shape
    (1797, 10)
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
        f: float = 2.0,
        criterion: str = "exact",
        search: str = "greedy",
        gap: float | None = None,
    ) -> None:
        super().__init__(n_features_to_select, rtol, center, scale, include, exclude, verbose)
        self.f = f
        self.criterion = criterion
        self.search = search
        self.gap = gap

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        return "strong", {
            "f": self.f,
            "criterion": self.criterion,
            "search": self.search,
            "gap": self.gap,
        }

    def _store(self, picks: Picks) -> None:
        super()._store(picks)
        self.n_swaps_ = int(picks.report.get("n_swaps", 0))
        self.max_coefficient_ = picks.report.get("max_coefficient", 0.0)


class FrobeniusSelector(BaseSelector):
    """Select the features that reconstruct all the others with the least squared error it can find.

    It starts from the better of a greedy selection and Osinsky's, and swaps features while the
    error falls. The error is at most ``sqrt(k + 1)`` times that of k principal components, and on
    real data far closer. It works on a copy of X and costs a few SVDs.

    Parameters
    ----------
    $parameters
    max_sweeps : int, default=4
        The most passes over the selected features in search of swaps.

    Attributes
    ----------
    $attributes

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import FrobeniusSelector
    >>> FrobeniusSelector(10, center=True).fit_transform(load_digits().data).shape
    (1797, 10)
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
        max_sweeps: int = 4,
    ) -> None:
        super().__init__(n_features_to_select, rtol, center, scale, include, exclude, verbose)
        self.max_sweeps = max_sweeps

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        return "frobenius", {"max_sweeps": self.max_sweeps}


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
