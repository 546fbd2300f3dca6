"""Kernels for columns that are binned to a byte a cell."""
