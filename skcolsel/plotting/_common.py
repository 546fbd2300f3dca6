"""What the displays share."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from skcolsel._estimator.features import picks_rows
from skcolsel._typing import Indices


def axes_or_new(ax: Any, **figure_options: Any) -> Any:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plotting needs matplotlib: pip install 'skcolsel[plot]'") from error
    return plt.subplots(**figure_options)[1]


def picks_of(estimator: Any) -> Indices:
    check_is_fitted(estimator)
    for name in () if picks_rows(estimator) else ("indices_", "columns_", "sensors_"):
        if hasattr(estimator, name):
            return getattr(estimator, name)
    raise TypeError(f"estimator must select columns, and {type(estimator).__name__} does not.")
