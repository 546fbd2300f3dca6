"""Select rows: the method's picks up to the rank, then those that raise det(X_S^T X_S) most."""

import numpy as np

from skcolsel._backend import householder
from skcolsel._placement.penalized import Leverages, Limits, search
from skcolsel._selection.driver import select_to_rank
from skcolsel._selection.request import Request
from skcolsel._sources import Source, passes, standardize
from skcolsel._typing import Indices


def sample_rows(raw: Source, request: Request) -> tuple[Indices, int]:
    """The picks, and how many of them are independent. The request is for the transpose."""
    # Standardize before transposing, so that an error names the user's non-finite columns.
    source = request.prepare(standardize(raw).transposed())
    picks = select_to_rank(source, request)
    independent, n = picks.columns[picks.residuals > 0], source.shape[1]
    if request.k is None or len(picks.columns) == request.k:
        return picks.columns, len(independent)
    source, limits = passes.widened(source), Limits(np.ones(n, bool), np.zeros(n))
    limits.allowed[request.exclude] = False
    for row in picks.columns.tolist():
        limits.take(row)
    basis = householder.orthonormal_factors(source.gather(independent))[0]
    search(source, Leverages(basis), limits, request.k, request.progress)
    return np.array(limits.picks, np.intp), len(independent)
