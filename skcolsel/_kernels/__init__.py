"""Compiled loops over SciPy's BLAS and LAPACK.

Callers validate and allocate. Each entry still checks its arrays' types and extents: buffers.pxd.
"""
