"""Warnings and errors that the library raises."""

import sys
import warnings


class RankWarning(UserWarning):
    """Warning that the data has fewer independent columns than the number you asked for.

    Most selectors still return the number asked for, so some of their picks are redundant.
    Decompositions reduce the number instead. See :ref:`past-the-rank`.
    """


class NonFiniteError(ValueError):
    """A matrix holds NaN or infinity. An estimator may catch this and impute missing values."""


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn, blaming the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("skcolsel."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
