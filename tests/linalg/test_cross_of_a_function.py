import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import eps, gaussian

from skcolsel import RankWarning, datasets
from skcolsel.linalg import cross


def entries_of(A):
    return lambda rows, columns: A[np.ix_(rows, columns)]


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(30, 400), (400, 30), (90, 90), (1, 9), (9, 1)])
def test_a_low_rank_matrix_is_recovered(shape, dtype, rng):
    rank = min(5, *shape)
    A = gaussian(rng, shape[0], rank, dtype) @ gaussian(rng, rank, shape[1], dtype)
    A.flags.writeable = False
    result = cross(entries_of(A), min(8, shape[1]), shape=shape, rtol=1e3 * eps(A))
    assert (len(result.rows), result.core.dtype) == (rank, dtype)
    assert_allclose(result.to_dense(), A, atol=1e4 * eps(A))
    assert_allclose(
        result.core @ A[np.ix_(result.rows, result.columns)], np.eye(rank), atol=1e4 * eps(A)
    )
    assert_allclose(result.to_dense([0, 0], [0]), A[[0, 0]][:, :1], atol=1e4 * eps(A))


@pytest.mark.parametrize(
    "kernel", [lambda x, y: np.exp(-9 * (x - y) ** 2), lambda x, y: 1 / (1e-4 + x + y)]
)
def test_a_huge_smooth_kernel_from_a_thousandth_of_its_entries(kernel, rng):
    n, counts = 100_000, []

    def block(rows, columns):
        counts.append(len(rows) * len(columns))
        return kernel(rows[:, None] / n, columns / n)

    result = cross(block, 100, shape=(n, n), rtol=3e-9)
    assert sum(counts) < 1e-3 * n * n
    rows, columns = (np.r_[:30, rng.choice(n, 300)] for _ in range(2))
    assert (
        abs(result.to_dense(rows, columns) - (truth := block(rows, columns))).max()
        < 1e-8 * truth.max()
    )


@pytest.mark.parametrize("size", [1e-300, 1, 1e300])
def test_probes_find_blocks_that_no_cross_meets(size):
    A = size * np.kron(np.diag([0.0, 1, 5, 0.01]), np.ones((50, 50)))
    with pytest.warns(RankWarning):
        result = cross(entries_of(A), 5, shape=A.shape)
    assert_allclose(result.to_dense(), A)
    assert_array_equal(result.rows, cross(entries_of(A), 3, shape=A.shape, method="aca").rows)


def test_zeros_and_the_identity():
    with pytest.warns(RankWarning):
        assert not cross(entries_of(np.zeros((5, 6), int)), 2, shape=(5, 6)).to_dense().any()
    assert len(cross(entries_of(np.eye(30)), 10, shape=(30, 30)).rows) == 10


@pytest.mark.parametrize("method", ["volume", "osinsky", "aca"])
def test_rtol_also_stops_on_an_array(method):
    A = datasets.make_hilbert((40, 40))
    result = cross(A, 30, method=method, rtol=1e-5)
    assert len(result.rows) < 10
    assert abs(A - result.to_dense()).max() < 1e-4


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda i, j: np.ones(len(i)), {}, r"A\(rows, columns\) returned has shape"),
        (lambda i, j: np.outer(i, j) * np.nan, {}, r"A\(rows, columns\) returned contains NaN"),
        (np.outer, {"shape": None}, "shape must give"),
        (np.outer, {"shape": (0, 4)}, r"shape\[0\] must be at least 1"),
        (np.outer, {"method": "volume"}, "a function allows only 'aca'"),
        (np.outer, {"rtol": -1}, "rtol must"),
        (np.eye(3), {}, "but A has shape"),
    ],
)
def test_bad_input_is_named(function, options, message):
    with pytest.raises(ValueError, match=message):
        cross(function, 2, **{"shape": (9, 8)} | options)


def test_few_crosses_spread_over_a_narrow_kernel_as_with_full_pivoting():
    x = np.linspace(0, 1, 1000)
    A = np.exp(-((x[:, None] - x) ** 2) / 1e-3)
    ours, full = cross(entries_of(A), 40, shape=A.shape), cross(A, 40, method="aca")
    assert np.linalg.norm(A - ours.to_dense()) < 3 * np.linalg.norm(A - full.to_dense())


def test_many_small_blocks_are_all_found():
    A = np.kron(np.eye(100), np.ones((10, 10)))
    assert_array_equal(cross(entries_of(A), 100, shape=A.shape).to_dense(), A)
