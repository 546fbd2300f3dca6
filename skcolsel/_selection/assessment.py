"""How good a set of columns is."""

import math

import numpy as np

from skcolsel._backend import householder, products, spectral
from skcolsel._indices import arange
from skcolsel._pivoting.basis import extend
from skcolsel._sources import Source, passes, standardize
from skcolsel._sources.source import column_blocks
from skcolsel._typing import Array, Floats, Indices


def measure(raw: Source, chosen: Indices) -> tuple[float, float, float, float]:
    """The fields of `Assessment`: error, optimal error, sigma_min and largest coefficient."""
    source = standardize(raw)
    passes.require_room(source, "assess")
    (m, n), k = raw.shape, len(chosen)

    basis = _span(source, chosen)[0]
    rank = basis.shape[1]
    squared_error, max_coefficient = 0.0, 0.0
    # The chosen columns are Q T with T of full row rank, so the coefficients are T^+ Q^H A.
    solver = spectral.pseudo_inverse(source.project(basis, chosen))
    for block in column_blocks(source, np.delete(arange(n), chosen)):
        residual = source.gather(block)
        coordinates = products.project_out(basis, residual)
        products.project_out(basis, residual)
        squared_error += products.squared_norms(residual).sum()
        max_coefficient = max(max_coefficient, abs(products.product(solver, coordinates)).max())

    tail = spectral.singular_values(passes.dense_copy(source, "assess"))[k:]
    sigma_min = spectral.singular_values(source.gather(chosen))[-1] if k <= m and rank else 0
    norms = np.array([math.sqrt(squared_error), math.hypot(*tail), sigma_min])
    error, optimal_error, sigma_min = source.origin.in_input_units(norms, chosen[:1]).tolist()
    return error, optimal_error, sigma_min, float(max_coefficient)


def _span(source: Source, columns: Indices) -> tuple[Array, Floats]:
    """A basis of the columns, and their residual norms. Rounding error adds no direction."""
    rtol = source.rounding.default_rtol
    empty = np.empty((source.shape[0], 0), source.dtype, order="F")
    return extend(source, empty, columns, rtol * np.sqrt(source.squared_sizes[columns]))


def spanned_share(source: Source, columns: Indices) -> float:
    """The share of A's squared Frobenius norm that the columns explain; 1 for a zero matrix."""
    source = passes.reduced(source)
    total = source.squared_norms.sum()
    if total == 0:
        return 1.0
    basis = _span(source, columns)[0]
    if not basis.size:
        return 0.0
    return min(float(source.captured(basis, arange(source.shape[1])).sum() / total), 1.0)


def error_curve(source: Source, columns: Indices) -> Floats:
    """The relative Frobenius error of fitting A on the first 0, 1, 2, ... of the columns."""
    basis, residuals = _span(source, columns)
    gains, last = np.zeros(len(columns)), 0.0
    for block in column_blocks(source, arange(source.shape[1])):
        residual = source.gather(block)
        gains[residuals > 0] += products.squared_norms(products.project_out(basis, residual).T)
        last += products.squared_norms(residual).sum()
    return _relative_tails(np.append(gains, last))


def optimal_error_curve(source: Source, k: int) -> Floats:
    """The relative Frobenius error of the truncated SVD at ranks 0 to k."""
    squares = np.pad(
        spectral.singular_values(passes.dense_copy(source, "The SVD's error")) ** 2, (0, k + 1)
    )
    return _relative_tails(squares)[: k + 1]


def _relative_tails(squares: Floats) -> Floats:
    """sqrt(sum(squares[i:]) / sum(squares)) for each i."""
    # Summing from the small end keeps small errors accurate.
    tails = np.sqrt(np.cumsum(squares[::-1], dtype=float)[::-1])
    return tails / (tails[0] or 1)


def reconstructed_share(raw: Source, columns: Indices, weights: Array) -> float:
    """1 - |A - A[:, columns] weights|^2 / |A|^2, which is 1 for a zero matrix."""
    source = passes.reduced(standardize(raw))
    total, weights = source.squared_norms.sum(), weights.astype(source.dtype)
    if not total or not columns.size:
        return float(not total)
    # With A[:, columns] = Q T, the error splits into the parts outside and within the span of Q.
    basis, triangle = householder.orthonormal_factors(source.gather(columns))
    coordinates = source.project(basis, arange(source.shape[1]))
    outside = max(total - products.squared_norms(coordinates).sum(), 0)
    products.subtract_product(coordinates, triangle, weights)
    return float(1 - (outside + products.squared_norms(coordinates).sum()) / total)
