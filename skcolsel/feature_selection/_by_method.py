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
    """Select features without a target, each time the one that earlier picks explain least.

    Each step picks the feature with the largest :term:`residual` after a least-squares fit on the
    features picked so far, and the lowest index wins a tie. This is column-pivoted QR, computed by
    the fast "collect, commit, expand" algorithm (CCEQR). Features with large values win unless
    `center` and `scale` are set.

    X is never modified, and a large X is usually read in place; :ref:`copies` has the exceptions.

    Parameters
    ----------
    $ selector
    rho : float in (0, 1], optional
        Share of the features that the algorithm examines at a time. It changes the speed, never the
        selection. None chooses it from the shape of X.

    Attributes
    ----------
    $ selection

    See Also
    --------
    FrobeniusSelector : Slower, but its features reconstruct the others better.
    SupervisedSelector : Selects features that predict a target.
    skcolsel.linalg.select_columns : The same selection as a function.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*
    - [BG]_ Businger and Golub. *Linear least squares solutions by Householder transformations.*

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
    """Select features without a target, by a randomized form of column-pivoted QR.

    It compresses the samples into a :term:`sketch`, a few random linear combinations of them, and
    picks a block of features at a time from that. The features are about as good as those of
    :class:`CCEQRSelector`, but depend on `random_state`.

    Parameters
    ----------
    $ selector
    block_size : int, default=64
        Number of features picked from the sketch at a time.
    oversampling : int, default=8
        Number of rows that the sketch has beyond `block_size`. More rows make the picks less
        random.
    resample : bool, default=False
        Draw a new sketch for each block, instead of updating the first one.
    $ random_state

    Attributes
    ----------
    $ selection

    See Also
    --------
    CCEQRSelector : Column-pivoted QR without randomness.
    TUXV : An approximate SVD that starts from this selection.

    References
    ----------
    - [DG]_ Duersch and Gu. *Randomized projection for rank-revealing matrix factorizations and
      low-rank approximations.*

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
    """Select features without a target, in blocks of large and weakly correlated ones.

    This is QR with deviation maximization (QRDM). Each block holds features whose
    :term:`residuals <residual>`, after a fit on the earlier blocks, are large and point in
    different directions. It is deterministic, and works on a dense copy of X.

    Parameters
    ----------
    $ selector
    tau : float in (0, 1], default=0.15
        A feature joins a block only if its residual norm is at least `tau` times the largest.
    delta : float in [0, 1], "fixed" or "dynamic", default=0.9
        A feature joins a block only if the absolute cosine between its residual and that of each
        feature already in the block is below `delta`. ``"fixed"`` and ``"dynamic"`` derive a far
        smaller limit from `tau`. ``"fixed"`` computes it once for each block, and ``"dynamic"``
        again after each feature.
    block_size : int, default=64
        Maximum number of features in a block.
    stop : {"column", "trailing"}, default="column"
        What `rtol` applies to: the largest residual norm of any one feature (``"column"``), or an
        upper bound on the norm of all residuals together (``"trailing"``).

    Attributes
    ----------
    $ selection

    See Also
    --------
    CCEQRSelector : Picks one feature at a time, always the one with the largest residual.
    RQRCPSelector : Picks its blocks from a random sketch.

    References
    ----------
    - [DM]_ Dessole and Marcuzzi. *Deviation maximization for rank-revealing QR factorizations.*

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
    """Select features without a target, with a guaranteed limit on their collinearity.

    This is :term:`strong rank-revealing QR`. It starts from the features of :class:`CCEQRSelector`,
    and swaps one for another as long as that multiplies the :term:`volume` of the selection by more
    than `f`. Afterwards, regressing any other feature on the selected ones needs no coefficient
    larger than `f`, and the selection's singular values are within a known factor of the best
    possible.

    Parameters
    ----------
    $ selector
    f : float, default=2.0
        The limit on the coefficients, at least 1. Values near 1 take many more swaps.
    criterion : {"exact", "relaxed"}, default="exact"
        The test that decides whether to swap. A swap multiplies the volume by a factor whose square
        is a sum of two terms. ``"exact"`` compares that factor with `f`. ``"relaxed"`` tests each
        term alone, so it can pass over a swap with a factor of up to ``sqrt(2) * f``.
    search : {"greedy", "first"}, default="greedy"
        Which swap to make: the most promising one (``"greedy"``), or the first one found
        (``"first"``).
    gap : float in (0, 1), optional
        Also stop at a sharp drop in the singular values: when the next one is estimated to be at
        most `gap` times the previous one.

    Attributes
    ----------
    $ selection
    n_swaps_ : int
        Number of swaps made.
    max_coefficient_ : float
        Largest absolute coefficient in the regression of the other candidate features on the
        selected ones. Features in `include` cannot be swapped, so their coefficients do not count.

    See Also
    --------
    CCEQRSelector : The same without swaps, and without the guarantee.
    CollinearitySelector : Drops collinear features, and says why.
    skcolsel.linalg.matrix_rank : The rank by the same algorithm.

    References
    ----------
    - [GE]_ Gu and Eisenstat. *Efficient algorithms for computing a strong rank-revealing QR
      factorization.*
    - [Bao]_ Bao. *Rank revealing algorithms and its applications.*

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
    """Select features without a target, so that they reconstruct all the other features best.

    It looks for the k features with the least error in a linear reconstruction of X. It starts from
    the better of two selections, a greedy one and one from Osinsky's algorithm, and swaps features
    while the error falls. The :term:`Frobenius error` is at most ``sqrt(k + 1)`` times that of the
    truncated SVD with k components (PCA, if `center` is set). On real data it is far closer to the
    SVD's error than that. It works on a copy of X, which stays sparse if X is.

    Parameters
    ----------
    $ selector
    max_sweeps : int, default=4
        Limit on the number of sweeps. A sweep tries to swap each selected feature for a better one.

    Attributes
    ----------
    $ selection

    See Also
    --------
    CCEQRSelector : Faster, but favours features that are unlike the rest, noisy ones included.
    SupervisedSelector : The same search for features that predict a target.
    InterpolativeDecomposition : Also learns to reconstruct the other features.
    sklearn.decomposition.PCA : A lower error, from components that mix all features.

    References
    ----------
    - [Osi]_ Osinsky. *Close to optimal column approximations with a single SVD.*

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
    """Select features without a target, by any of the library's methods.

    The method is a parameter, so a grid search can compare methods.

    Parameters
    ----------
    $ selector method method_params random_state

    Attributes
    ----------
    $ selection

    See Also
    --------
    CCEQRSelector : The default method, with its options as parameters.
    FrobeniusSelector : The method that usually reconstructs X best.
    skcolsel.linalg.select_columns : The same selection as a function.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*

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
