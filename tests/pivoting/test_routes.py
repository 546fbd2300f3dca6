"""Each route of the exact engine runs where it should, and gives LAPACK's pivots."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from support import gaussian, lapack_pivots

from skcolsel._pivoting.exact.routes import Route
from skcolsel.linalg import select_columns

CASES = {
    "SMALL": (np.asarray, (40, 90), 30, 0),
    "GRAM": (np.asarray, (14_000, 40), 30, 0),
    "TRIANGLE": (np.asarray, (14_000, 40), 30, 1e7),
    "BLOCKED": (np.asarray, (1100, 1000), 250, 0),
    "CYCLE": (scipy.sparse.csc_array, (40, 90), 30, 0),
    "DISTRIBUTED": (lambda A: da.from_array(A, (-1, 30)), (40, 90), 30, 0),
}


@pytest.mark.parametrize("route", [route.name for route in Route])
def test_route(route, routes_taken, rng):
    store, shape, k, offset = CASES[route]
    A = gaussian(rng, *shape) + offset
    assert_array_equal(select_columns(store(A), k, rtol=0), lapack_pivots(A)[:k])
    assert routes_taken[route == "TRIANGLE"] == route
    assert len(routes_taken) == 1 or route == "TRIANGLE"
