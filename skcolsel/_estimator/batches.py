"""What `partial_fit` keeps between batches."""

from typing import Any

from skcolsel._estimator.missing import refuse_non_finite, with_missing_filled
from skcolsel._exceptions import warn_caller
from skcolsel._sources.abilities import Editable
from skcolsel._sources.reduction import stream_of, stream_with_missing
from skcolsel._sources.stream import Stream
from skcolsel._typing import Floats


def with_batch(estimator: Any, batch: Editable, targets: Any, weights: Floats | None) -> Stream:
    """Add the batch to the estimator's stream, and return all its rows, missing values imputed."""
    stream = Stream(**estimator._stream) if hasattr(estimator, "_stream") else None
    if stream is None and estimator.__sklearn_is_fitted__():
        warn_caller("partial_fit starts afresh: the data given to fit was not kept.", UserWarning)
    allows_missing = estimator.missing_values == "mean"
    if stream and allows_missing != (stream.fills is not None):
        raise ValueError("missing_values has changed since the first batch; start with a clone.")
    if allows_missing:
        refuse_non_finite(estimator, batch)
        more = stream_with_missing(batch, targets, weights, stream.fills if stream else None)
    else:
        more = with_missing_filled(
            estimator, batch, weights, lambda s: stream_of(s, targets, weights)
        )
    if stream and len(stream.anchor) != len(more.anchor):
        raise ValueError("The number of targets in y differs from that in the earlier batches.")
    stream = stream.merged(more) if stream else more
    estimator._stream = dict(vars(stream))
    return stream.with_means_filled()
