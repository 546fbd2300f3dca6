"""Householder QR in cache, where wide real input is updated in larger groups of columns."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal
from support import KINDS, assert_factors, assert_greedy, eps, gallery, gaussian

from skcolsel.linalg import pivoted_qr, select_columns


@pytest.mark.parametrize("m", [3, 8, 17, 50])
def test_any_number_of_columns_in_the_last_group_gives_lapacks_factor(m, dtype, rng):
    for n in range(2 * m - 1, 2 * m + 9):
        A = gaussian(rng, m, n, dtype)
        found = pivoted_qr(A)
        assert_factors(A, found)
        assert_greedy(A, found.perm[:m])
        expected = scipy.linalg.qr(A[:, found.perm], mode="r")[0]
        assert_allclose(abs(found.R), abs(expected), atol=200 * eps(A) * abs(expected).max())


@pytest.mark.parametrize("kind", KINDS)
def test_the_size_of_a_group_changes_no_pick(kind, dtype):
    narrow = gallery(kind, 40, 79, dtype)
    wide = np.hstack([narrow, np.zeros((40, 1), dtype)])
    assert_array_equal(select_columns(wide), select_columns(narrow))
