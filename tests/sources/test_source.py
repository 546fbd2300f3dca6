"""A source is complete once built."""

from dataclasses import FrozenInstanceError

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support import sparse_values, standardized

from skcolsel._selection.driver import select
from skcolsel._selection.request import make_request
from skcolsel._selection.table import METHODS
from skcolsel._sources import as_source, standardize
from skcolsel._sources.source import Access, Source, Storage


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array, da.from_array])
def test_standardizing_gives_a_new_source_and_leaves_the_old_one(store):
    A, everything = sparse_values(9, 20, float), np.arange(20, dtype=np.intp)
    raw = as_source(store(A), "A")
    source = standardize(raw, center=True, scale=True)
    assert_allclose(source.gather(everything), standardized(A, True, True), atol=1e-15)
    assert_allclose(source.origin.means, A.mean(axis=0))
    assert_allclose(raw.gather(everything), A)
    assert_allclose(raw.squared_sizes, (A**2).sum(axis=0))
    assert raw.origin.means is None
    with pytest.raises(FrozenInstanceError):
        source.weight = None


class Minimal(Source):
    """No more than a new kind of input must write."""

    access = Access(Storage.FILE)

    def gather(self, columns):
        shift = 0 if self.shift is None else self.shift[columns]
        weight = 1 if self.weight is None else self.weight[columns]
        return np.array((self.stored[:, columns] - shift) * weight, order="F")

    def transposed(self):
        return Minimal(self.stored.T)

    def rescaled(self, exponents):
        return Minimal(np.ldexp(self.stored, -exponents.astype(np.intc)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"center": True, "include": [3]}, {"scale": True}])
def test_four_members_make_a_source(method, options, rng):
    A = rng.standard_normal((12, 30)) * 1e-250
    if method == "geqp3" and "scale" in options:
        # LAPACK would break the first tie, between unit norms, by rounding error.
        options = options | {"include": [3]}
    picks = [
        select(source, make_request(30, 5, method, {}, random_state=0, **options)).columns
        for source in (Minimal(A), as_source(A, "A"))
    ]
    assert len(Source.__abstractmethods__) == 4
    assert_array_equal(*picks)
