"""Compiled loops over SciPy's BLAS and LAPACK.

Kernels trust their arguments: callers validate and allocate.
"""
