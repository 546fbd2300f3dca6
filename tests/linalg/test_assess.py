import numpy as np
import pytest
import scipy.linalg
from support import SHAPES, double, eps, gaussian, optimal_error

from skcolsel.linalg import assess


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("repeated", [False, True])
def test_matches_least_squares_and_the_svd(shape, repeated, dtype, rng):
    A, columns = gaussian(rng, *shape, dtype), [9, 2, 4, 17]
    if repeated:
        A[:, 4] = 2 * A[:, 9]
    C, others = double(A[:, columns]), np.delete(double(A), columns, axis=1)
    coefficients = np.linalg.lstsq(C, others, rcond=1e-5)[0]
    result, close = assess(A, columns), {"rel": 100 * eps(A), "abs": 100 * eps(A)}
    assert result.error == pytest.approx(np.linalg.norm(others - C @ coefficients), **close)
    assert result.optimal_error == pytest.approx(optimal_error(A, 4), **close)
    assert result.sigma_min == pytest.approx(scipy.linalg.svdvals(C)[-1], **close)
    assert result.max_coefficient == pytest.approx(abs(coefficients).max(), **close)


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_extreme_scale(size):
    result = assess(np.diag([3.0, 2, 1]) * size, [0, 2])
    values = np.array([result.error, result.optimal_error, result.sigma_min])
    assert values / size == pytest.approx([2, 1, 1])


def test_degenerate_selections():
    assert assess(np.diag([0.0, 2]), [0]).error == 2
    everything = assess([[1.0, 2, 3]], [0, 1, 2])
    assert (everything.error, everything.sigma_min, everything.max_coefficient) == (0, 0, 0)


@pytest.mark.parametrize("columns", [[], [3], [0, 0]])
def test_bad_columns(columns):
    with pytest.raises(ValueError, match="columns"):
        assess(np.eye(3), columns)
