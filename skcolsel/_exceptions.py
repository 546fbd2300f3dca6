"""Warnings and errors that the library raises."""

import sys
import warnings


class RankWarning(UserWarning):
    """More columns or components were asked for than the matrix has independent ones."""


class NonFiniteError(ValueError):
    """A matrix holds NaN or infinity. An estimator may know how to go on."""


def warn_caller(message: str, category: type[Warning]) -> None:
    """Warn, blaming the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("skcolsel."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
