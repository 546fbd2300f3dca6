"""The kernels of the likelihoods: their algebra, their threads and their guards."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from skcolsel._backend.threads import serial_blas
from skcolsel._kernels.targets import likelihoods, scores

THREE, ENDS, BLOCK = np.ones(3), np.intp([1, 3]), np.ones((3, 2))


@pytest.mark.parametrize("m", [3, 130, 1000])
def test_the_derivatives_are_sums_over_rows_and_risk_sets(m, rng):
    X, (excess, variances, rates) = rng.standard_normal((m, 5)), rng.random((3, m))
    ends = np.unique(rng.integers(1, m + 1, m // 2))
    given = X, excess, variances, rates, ends, (factors := rng.random(len(ends)))
    # As in a team. MKL would otherwise split the sums of a lone thread over threads of its own.
    with serial_blas():
        (gradient, hessian), on_three = (likelihoods.derivatives(*given, n) for n in (1, 3))
    sums = factors[:, None] * np.cumsum(rates[:, None] * X, axis=0)[ends - 1]
    assert_allclose(gradient, excess @ X)
    assert_allclose(hessian, np.triu((X.T * variances) @ X - sums.T @ sums), atol=1e-9)
    assert_equal(on_three, (gradient, hessian))


@pytest.mark.parametrize(
    "call",
    [
        lambda: likelihoods.breslow(THREE, THREE, np.intp([1, 2]), THREE[:2], 1),
        lambda: likelihoods.breslow(THREE, THREE, np.intp([5, 3]), THREE[:2], 1),
        lambda: likelihoods.breslow(THREE, THREE[:2], ENDS, THREE[:2], 1),
        lambda: likelihoods.derivatives(BLOCK, THREE, THREE, THREE, ENDS + 1, THREE[:2], 1),
        lambda: likelihoods.derivatives(BLOCK, THREE, THREE[:2], THREE, ENDS, THREE[:2], 1),
        lambda: likelihoods.standardized_rows(BLOCK.copy("F"), ENDS, THREE[:2], THREE[:2], 1),
        lambda: scores.concordance(THREE, np.intp([0, 1, 3]), THREE, THREE, THREE),
        lambda: scores.softmax_terms(BLOCK, THREE[:2], 1, np.intp([0, 1, 2]), 1),
    ],
)
def test_arrays_that_do_not_fit_are_refused(call):
    with pytest.raises(ValueError, match="A kernel needs"):
        call()
