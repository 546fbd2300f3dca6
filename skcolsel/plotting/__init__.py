"""Plots of a selection, in the style of scikit-learn's displays. Drawing needs matplotlib."""

from skcolsel.plotting._cluster_spectrum import ClusterSpectrumDisplay
from skcolsel.plotting._error_curve import ErrorCurveDisplay
from skcolsel.plotting._selection_map import SelectionMapDisplay
from skcolsel.plotting._selection_path import SelectionPathDisplay
from skcolsel.plotting._stability import StabilityDisplay

__all__ = [
    "ClusterSpectrumDisplay",
    "ErrorCurveDisplay",
    "SelectionMapDisplay",
    "SelectionPathDisplay",
    "StabilityDisplay",
]
