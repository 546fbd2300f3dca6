"""Dropping redundant features, and saying why."""

from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from skcolsel._collinearity.inflation import analyse, read_once
from skcolsel._estimator.features import excluded
from skcolsel._estimator.parameters import with_parameters
from skcolsel._input.arguments import check_flag, check_real
from skcolsel._input.frames import new_frame
from skcolsel._sources import Source
from skcolsel._sources.abilities import Editable
from skcolsel._targets.weights import Weights
from skcolsel.feature_selection._unsupervised import UnsupervisedSelector

# About a thousand roundings, as totals kept in float32 carry.
_SINGLE_PRECISION_RTOL = 1e-4
# Fitted selectors store positions in this list, so it may only grow at its end.
_REASONS = [
    "independent",
    "included",
    "dependent",
    "high VIF",
    "constant",
    "excluded",
    "non-numeric",
    "over the count",
]


@with_parameters
class CollinearitySelector(UnsupervisedSelector):
    """Drop each feature that is a linear combination of earlier ones, and report the combination.

    It goes through the features from left to right, as R's ``lm`` does. This finds dependence among
    any number of features, which pairwise correlations miss. Constant features are dropped too,
    unless `center` is off. Set `max_vif` to drop nearly collinear features as well.

    Parameters
    ----------
    n_features_to_select : int or float, optional
        Keep at most this many features, or this fraction of the numeric ones. The leftmost are
        kept, and a dependent feature is never kept to make up the number. None sets no limit.
    rtol : float or None, default=1e-7
        A feature is dropped if its residual norm, after a least-squares fit on the kept features to
        its left, is at most `rtol` times its own norm. If `scale` is off, the largest feature norm
        is used instead of its own. For float32 data, a value below that type's precision, such as
        the default, is replaced by 1e-4.
    $ center scale include exclude missing_values non_numeric verbose
    max_vif : float, optional
        Limit on the variance inflation factor (:term:`VIF`); 5 and 10 are usual. After the exactly
        dependent features are dropped, the one with the largest VIF is dropped, again and again,
        until none is above the limit. In a tie the later feature is dropped. Features in `include`
        are never dropped.

    Attributes
    ----------
    dependencies_ : dict
        The formula of each dropped feature, as ``{dropped: {kept: coefficient}}`` in the units of
        X. The keys are names if X has them, and indices otherwise. For a feature that is not
        exactly dependent, the formula is its least-squares fit.
    intercepts_ : dict
        The constant term of each formula. It is zero unless `center` is set.
    vif_ : ndarray of shape (n_selected,)
        Variance inflation factors among the selected features, in the order of `transform`.
    $ selection

    See Also
    --------
    skcolsel.linalg.vif : Computes variance inflation factors without dropping anything.
    RRQRRegression : Linear regression that tolerates collinear features.
    sklearn.feature_selection.VarianceThreshold : Drops only features that hardly vary.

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

    max_vif: float | None = None

    _method_name = "ordered"

    def _source(self, X: ArrayLike, *, reset: bool) -> Editable:
        source = super()._source(X, reset=reset)
        if reset and (columns := excluded(self)).size:
            # No formula or factor is made up for an excluded column that cannot be read.
            peaks = source.peaks(columns)
            is_unread = np.isinf(peaks) if self.missing_values == "mean" else ~np.isfinite(peaks)
            self._unread = np.union1d(self._unread, columns[is_unread])
        return source

    def _weighted(self, source: Source, weights: Weights) -> Source:
        return read_once(source, weights.values, check_flag(self.center, "center"))

    def _fit(self, source: Source) -> None:
        request = self._request()
        is_single = source.origin.precision == np.float32
        if is_single and (request.rtol or 1) < np.finfo(np.float32).eps:
            request = replace(request, rtol=_SINGLE_PRECISION_RTOL)
        limit = (
            None if self.max_vif is None else check_real(self.max_vif, "max_vif", 1, brackets="[]")
        )
        found = analyse(source, request, limit)
        self._store(found.picks)
        (columns, coefficients, offset), names = found.combinations, self._names()
        dropped = np.setdiff1d(np.flatnonzero(~self.support_), self._unread)
        kept, self.dependencies_ = np.fromiter(names, object)[columns], {}
        for j in dropped:
            used = np.flatnonzero(weights := coefficients[:, j])
            self.dependencies_[names[j]] = dict(
                zip(kept[used], weights[used].tolist(), strict=True)
            )
        self.intercepts_ = {names[j]: float(offset[j]) for j in dropped}
        self.vif_ = found.inflation[np.sort(self.indices_)]

        reasons = np.full(len(names), _REASONS.index("over the count"), np.int8)
        causes: list[tuple[str, Any]] = [
            ("dependent", found.is_dependent),
            ("high VIF", found.is_inflated),
            ("constant", found.is_constant),
            ("non-numeric", self._unread),
            ("excluded", excluded(self)),
            ("independent", self.indices_),
            ("included", request.include),
        ]
        for reason, which in causes:
            reasons[which] = _REASONS.index(reason)
        found.inflation[self._unread] = np.nan
        self._reasons, self._inflation = reasons, found.inflation

    def _names(self) -> list[Any]:
        return list(getattr(self, "feature_names_in_", range(self.n_features_in_)))

    def report(self) -> Any:
        """Return a table that says why each feature was kept or dropped.

        Returns
        -------
        data frame or dict
            One row for each feature. It is a frame of the same library if X was a frame, and a
            dict of columns otherwise. The columns are:

            - ``feature``: its name.
            - ``kept``: whether `transform` returns it.
            - ``reason``: ``independent`` or ``included`` for a selected feature. For the others,
              ``dependent`` (a linear combination of kept features), ``high VIF``, ``constant``,
              ``non-numeric``, ``excluded`` or ``over the count`` (`n_features_to_select` was
              reached).
            - ``unexplained``: the share of its variance that the other kept features do not
              explain, which is 1 - R².
            - ``vif``: its variance inflation factor, ``1 / unexplained``.
            - ``formula``: for a dropped feature, its formula in terms of the kept ones.
        """
        check_is_fitted(self)
        if not hasattr(self, "_reasons"):
            raise NotFittedError("This selector was fitted before report existed; fit it again.")
        names = self._names()
        columns = {
            "feature": [_spelled(name) for name in names],
            "kept": self.support_.copy(),
            "reason": [_REASONS[code] for code in self._reasons],
            "unexplained": 1 / self._inflation,
            "vif": self._inflation.copy(),
            "formula": [
                self._formula(name) if name in self.dependencies_ else "" for name in names
            ],
        }
        return new_frame(columns, getattr(self, "_library", None))

    def _formula(self, name: Any) -> str:
        terms = [
            (value, f" {_spelled(other)}") for other, value in self.dependencies_[name].items()
        ]
        constant = self.intercepts_[name]
        if constant or not terms:
            terms.append((constant, ""))
        text = " + ".join(f"{float(f'{value:.6g}') + 0.0}{label}" for value, label in terms)
        return f"{_spelled(name)} = {text.replace('+ -', '- ')}"


def _spelled(name: Any) -> str:
    return name if isinstance(name, str) else f"x{name}"
