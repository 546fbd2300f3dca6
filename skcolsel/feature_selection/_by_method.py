"""Selectors that only name a method and its options."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any

from skcolsel._estimator.parameters import with_parameters
from skcolsel._estimator.requests import method_options
from skcolsel._pivoting.task import Picks
from skcolsel._typing import Seed
from skcolsel.feature_selection._unsupervised import UnsupervisedSelector


@with_parameters
class CCEQRSelector(UnsupervisedSelector):
    """Select features by column-pivoted QR, computed by collect, commit, expand.

    Each pick is the feature with the largest norm outside the span of the earlier picks, and the
    lowest index wins a tie. X is never modified, and a large X is read in place.

    Parameters
    ----------
    $ selector
    rho : float in (0, 1], optional
        Share of the features that are candidates in each cycle. It changes the speed, never the
        selection. None chooses from the shape.

    Attributes
    ----------
    $ selection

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

    _: KW_ONLY
    rho: float | None = None

    _method_name = "cceqr"


@with_parameters
class RQRCPSelector(UnsupervisedSelector):
    """Select features by randomized column-pivoted QR.

    Blocks of pivots are chosen on a small random sample of the rows' combinations. The features are
    about as good as exact pivots, but depend on `random_state`.

    Parameters
    ----------
    $ selector
    block_size : int, default=64
        Pivots taken from the sample at a time.
    oversampling : int, default=8
        Rows of the sample beyond `block_size`.
    resample : bool, default=False
        Draw a new sample for each block, instead of updating the first.
    $ random_state

    Attributes
    ----------
    $ selection

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import RQRCPSelector
    >>> RQRCPSelector(10, random_state=0).fit_transform(load_digits().data).shape
    (1797, 10)
    """

    _: KW_ONLY
    block_size: int = 64
    oversampling: int = 8
    resample: bool = False
    random_state: Seed = None

    _method_name = "rqrcp"


@with_parameters
class QRDMSelector(UnsupervisedSelector):
    """Select features by QR with deviation maximization.

    Each block holds features with large residual norms and wide angles between them. It is
    deterministic, and works on a copy of X.

    Parameters
    ----------
    $ selector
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
    $ selection

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import QRDMSelector
    >>> QRDMSelector(10).fit_transform(load_digits().data).shape
    (1797, 10)
    """

    _: KW_ONLY
    tau: float = 0.15
    delta: float | str = 0.9
    block_size: int = 64
    stop: str = "column"

    _method_name = "qrdm"


@with_parameters
class StrongRRQRSelector(UnsupervisedSelector):
    """Select features by strong rank-revealing QR.

    It starts from the pivots of :class:`CCEQRSelector`, and swaps features until no swap would
    multiply the volume they span by more than `f`. No other feature then needs a coefficient above
    `f`, and the selection's singular values are within a known factor of the best possible.

    Parameters
    ----------
    $ selector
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
    $ selection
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

    _: KW_ONLY
    f: float = 2.0
    criterion: str = "exact"
    search: str = "greedy"
    gap: float | None = None

    _method_name = "strong"

    def _store(self, picks: Picks) -> None:
        super()._store(picks)
        self.n_swaps_ = int(picks.report.get("n_swaps", 0))
        self.max_coefficient_ = picks.report.get("max_coefficient", 0.0)


@with_parameters
class FrobeniusSelector(UnsupervisedSelector):
    """Select the features that reconstruct all the others with the least squared error it can find.

    It starts from the better of a greedy selection and Osinsky's, and swaps features while the
    error falls. The error is at most ``sqrt(k + 1)`` times that of k principal components, and on
    real data far closer. It works on a copy of X, which stays sparse if X is.

    Parameters
    ----------
    $ selector
    max_sweeps : int, default=4
        The most passes over the selected features in search of swaps.

    Attributes
    ----------
    $ selection

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from skcolsel import FrobeniusSelector
    >>> FrobeniusSelector(10, center=True).fit_transform(load_digits().data).shape
    (1797, 10)
    """

    _: KW_ONLY
    max_sweeps: int = 4

    _method_name = "frobenius"


@with_parameters
class ColumnSubsetSelector(UnsupervisedSelector):
    """Select features by any method, so that a grid search can compare methods.

    Parameters
    ----------
    $ selector method method_params random_state

    Attributes
    ----------
    $ selection

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcolsel import ColumnSubsetSelector
    >>> X, _ = load_iris(return_X_y=True)
    >>> ColumnSubsetSelector(2, method="geqp3").fit_transform(X).shape
    (150, 2)
    """

    _: KW_ONLY
    method: str = "cceqr"
    method_params: Mapping[str, Any] | None = None
    random_state: Seed = None

    def _method(self) -> tuple[str, Mapping[str, Any]]:
        return self.method, method_options(self.method_params)
