"""What the selectors and the regression do about gaps, weights and batches."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from skcolsel._exceptions import NonFiniteError, warn_caller
from skcolsel._input.arguments import check_choice
from skcolsel._input.features import excluded, labels_of
from skcolsel._input.names import check_peaks
from skcolsel._sources import Source
from skcolsel._sources.stream import Stream
from skcolsel._sources.weighted import observed_means
from skcolsel._typing import Floats

T = TypeVar("T")


def check_policies(estimator: Any, non_numeric: list[str]) -> None:
    check_choice(estimator.missing_values, "missing_values", ["raise", "mean"])
    check_choice(estimator.non_numeric, "non_numeric", non_numeric)


def refuse_non_finite(estimator: Any, source: Source) -> None:
    """Except for gaps if those are allowed, and for anything in an excluded column."""
    peaks = source.peaks(np.arange(source.shape[1]))
    if estimator.missing_values == "mean" and np.isnan(peaks).any():
        # A gap hides an infinity in the same column.
        for block in source.column_blocks(np.flatnonzero(np.isnan(peaks))):
            peaks[block] = np.where(np.isinf(source.gather(block)).any(axis=0), np.inf, 0)
    peaks[excluded(estimator)] = 0
    remedy = "Fill the gaps, or set missing_values='mean'."
    check_peaks(peaks, "X", labels_of(estimator), remedy)


def despite_gaps(
    estimator: Any, source: Source, weights: Floats | None, use: Callable[[Source], T]
) -> T:
    """Use the source, or else a filled one. So data without gaps pays for no further pass."""
    try:
        return use(source)
    except NonFiniteError:
        pass
    refuse_non_finite(estimator, source)
    means = observed_means(source, np.ones(source.shape[0]) if weights is None else weights)
    return use(source.filled(means))


def with_batch(estimator: Any, batch: Source, targets: Any, weights: Floats | None) -> Stream:
    """Add the batch to the estimator's stream, and return all its rows with their gaps filled."""
    stream = Stream(**estimator._stream) if hasattr(estimator, "_stream") else None
    if stream is None and estimator.__sklearn_is_fitted__():
        warn_caller("partial_fit starts afresh: fit has not kept its data.", UserWarning)
    has_gaps = estimator.missing_values == "mean"
    if stream and has_gaps != (stream.fills is not None):
        raise ValueError("missing_values has changed since the first batch; start with a clone.")
    if has_gaps:
        refuse_non_finite(estimator, batch)
        more = Stream.with_gaps(batch, targets, weights, stream.fills if stream else None)
    else:
        more = despite_gaps(estimator, batch, weights, lambda s: Stream.of(s, targets, weights))
    if stream and len(stream.anchor) != len(more.anchor):
        raise ValueError("y has another number of targets than in the earlier batches.")
    stream = stream.merged(more) if stream else more
    estimator._stream = dict(vars(stream))
    return stream.without_gaps()


class all_or_nothing:
    """A context that leaves the estimator as it was if anything is raised."""

    def __init__(self, estimator: Any) -> None:
        self._state = vars(estimator)
        self._before = self._state.copy()

    def __enter__(self) -> None:
        pass

    def __exit__(self, error_type: type | None, *_: Any) -> None:
        if error_type is not None:
            self._state.clear()
            self._state.update(self._before)
