"""Compiled loops over SciPy's BLAS and LAPACK, and the threads that run them.

Kernels trust their arguments: callers validate and allocate.
"""
