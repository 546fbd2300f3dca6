"""The residuals of the targets, in the form that the tests need."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from skcolsel._backend import products
from skcolsel._backend.threads import threads_for
from skcolsel._kernels.tables.histograms import less_fit
from skcolsel._kernels.tables.statistics import scores_of
from skcolsel._tables.problem import Problem
from skcolsel._tables.span import Fit, Span
from skcolsel._typing import Floats


class Residual(NamedTuple):
    """The residuals of a fit, and estimates of their variance.

    If the problem has a `basis`, the `all_` fields cover all targets, and the rest only that basis.
    """

    values: Floats
    scores: Floats
    """The values times the rows' weights."""
    squares: Floats
    """The variance of each row's scores, as estimated from that row alone."""
    noise: float
    """The sum of `squares`, which is the chance gain of an average function."""
    unexplained: float
    """The share of the targets' variance that is unexplained."""
    n_targets: float
    """The effective number of targets: how many independent ones of equal variance they equal."""
    all_squares: Floats
    all_noise: float
    all_targets: float
    cohesions: Floats
    """The cohesion of each fitted function; see `Sample.cohesion`."""


def _strips(problem: Problem, span: Span, fit: Fit) -> Iterator[tuple[slice, Floats]]:
    blocks, (facets, vectors, order) = problem.blocks, span.layout
    arrays = blocks.codes, blocks.starts, blocks.tables, facets, vectors
    for part, strip in problem.response.strips():
        n_threads = threads_for(8 * strip.size * len(span.terms))
        yield part, less_fit(strip, *arrays, fit.slopes[order, part], n_threads)


def residual_of(problem: Problem, span: Span, fit: Fit) -> Residual:
    weights, basis = problem.sample.weights, problem.basis
    if basis is None:
        values = next(_strips(problem, span, fit))[1]
    else:
        values, lengths = np.zeros((weights.n_rows, basis.shape[1])), np.zeros(weights.n_rows)
        variances = np.empty(len(basis))
        for part, strip in _strips(problem, span, fit):
            values += products.product(basis[part].T, strip.T).T
            strip *= strip
            lengths += strip.sum(axis=1)
            variances[part] = weights.noise @ strip
    scores, squares, noise, unexplained = scores_of(values, weights.shares, weights.noise)
    # The effective number of targets is tr(C)^2 / |C|^2, for the covariance C of their noise.
    spread: Any = noise**2
    if values.shape[1] > 1:
        rooted = scores if weights.copies is None else values * np.sqrt(weights.noise)[:, None]
        spread = ((rooted.T @ rooted) ** 2).sum()
    n_targets = noise**2 / spread if spread else 1
    whole = squares, noise, n_targets
    if basis is not None and (spread := max(spread, variances @ variances)):
        whole = weights.noise * lengths, variances.sum(), variances.sum() ** 2 / spread
    own = values, scores, squares, noise, unexplained, n_targets
    return Residual(*own, *whole, fit.cohesions)
