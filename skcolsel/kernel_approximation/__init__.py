"""Explicit feature maps for kernels."""

from skcolsel.kernel_approximation._nystroem import PivotedNystroem

__all__ = ["PivotedNystroem"]
