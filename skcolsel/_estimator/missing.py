"""What an estimator does about missing values."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from skcolsel._estimator.features import excluded, labels_of
from skcolsel._exceptions import NonFiniteError
from skcolsel._indices import arange
from skcolsel._input.arguments import check_choice
from skcolsel._input.names import check_peaks
from skcolsel._sources import Source
from skcolsel._sources.abilities import Editable
from skcolsel._sources.source import column_blocks
from skcolsel._sources.weighted import observed_means
from skcolsel._typing import Floats

T = TypeVar("T")


def check_policies(estimator: Any, non_numeric: list[str]) -> None:
    check_choice(estimator.missing_values, "missing_values", ["raise", "mean"])
    check_choice(estimator.non_numeric, "non_numeric", non_numeric)


def refuse_non_finite(estimator: Any, source: Source) -> None:
    """Raise for NaN or infinity, except for allowed missing values and in excluded columns."""
    peaks = source.peaks(arange(source.shape[1]))
    if estimator.missing_values == "mean" and np.isnan(peaks).any():
        # A missing value hides an infinity in the same column.
        for block in column_blocks(source, np.flatnonzero(np.isnan(peaks))):
            peaks[block] = np.where(np.isinf(source.gather(block)).any(axis=0), np.inf, 0)
    peaks[excluded(estimator)] = 0
    remedy = "Impute the missing values, or set missing_values='mean'."
    check_peaks(peaks, "X", labels_of(estimator), remedy)


def with_missing_filled(
    estimator: Any, source: Editable, weights: Floats | None, use: Callable[[Source], T]
) -> T:
    """Call use(source). If it meets allowed missing values, impute the means and call it again.

    Trying first means that complete data pays for no extra pass.
    """
    try:
        return use(source)
    except NonFiniteError:
        pass
    refuse_non_finite(estimator, source)
    means = observed_means(source, np.ones(source.shape[0]) if weights is None else weights)
    return use(source.filled(means))
