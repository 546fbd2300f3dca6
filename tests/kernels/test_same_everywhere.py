"""Other tests show that selections are right. This one shows that builds agree on them."""

import os

import pytest
from selections import CASES, found, recorded

from skcolsel._kernels.runtime import VECTORS


@pytest.mark.parametrize("name", CASES)
def test_the_selection_is_the_recorded_one(name):
    assert found(name) == recorded()[name]


def test_a_forced_vector_path_is_the_one_in_use():
    narrower = {"portable": ["portable"], "avx2": ["portable", "avx2"]}
    assert VECTORS in narrower.get(
        os.environ.get("SKCOLSEL_VECTORS"), ["portable", "avx2", "avx512"]
    )
