"""A source is complete once built."""

from dataclasses import FrozenInstanceError

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from support import sparse_values, standardized

from skcolsel._sources import as_source, standardize


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array, da.from_array])
def test_standardizing_gives_a_new_source_and_leaves_the_old_one(store):
    A, everything = sparse_values(9, 20, float), np.arange(20)
    raw = as_source(store(A), "A")
    source = standardize(raw, center=True, scale=True)
    assert_allclose(source.gather(everything), standardized(A, True, True), atol=1e-15)
    assert_allclose(source.origin.means, A.mean(axis=0))
    assert_allclose(raw.gather(everything), A)
    assert_allclose(raw.squared_sizes, (A**2).sum(axis=0))
    assert raw.origin.means is None
    with pytest.raises(FrozenInstanceError):
        source.weight = None
