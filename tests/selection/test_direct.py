"""A small table is done without a task, and must get what a task would give it."""

import warnings
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support import KINDS, gallery, gaussian

from skcolsel import RankWarning
from skcolsel._methods.cceqr import CCEQR
from skcolsel._selection.driver import select
from skcolsel._selection.request import make_request
from skcolsel._sources import as_source


def picks_of(A, k, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RankWarning)
        return select(as_source(A, "A"), make_request(A.shape[1], k, "cceqr", {}, **options))


@given(
    st.sampled_from(KINDS),
    st.sampled_from("fdFD"),
    st.sampled_from([(12, 30), (40, 1500), (300, 45)]),
    st.sampled_from([None, 1, 9, 30]),
    st.sampled_from([None, 0, 1e-3]),
    st.booleans(),
    st.booleans(),
)
def test_a_task_gives_the_same_bits(kind, dtype, shape, k, rtol, center, scale):
    A = gallery(kind, *shape, np.dtype(dtype), 0) + 100 * center
    options = {"rtol": rtol, "center": center, "scale": scale}
    direct = picks_of(A, k, **options)
    with patch.object(CCEQR, "select_directly", return_value=None):
        by_task = picks_of(A, k, **options)
    assert_array_equal(direct.columns, by_task.columns)
    assert_array_equal(direct.residuals, by_task.residuals)


def test_a_plain_request_on_a_table_makes_no_task(rng):
    with patch("skcolsel._selection.driver.make_task", side_effect=AssertionError):
        assert len(picks_of(gaussian(rng, 60, 2000), 10, center=True, scale=True).columns) == 10
