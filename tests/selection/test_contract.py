"""Every method, on every kind of input, in every type, keeps the rules in doc/behaviour.rst."""

import gc
import sys
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from support import gallery, gaussian, projection_error

from skcolsel import RankWarning, linalg
from skcolsel._selection.table import METHODS
from skcolsel._sources import mapped


@pytest.fixture(params=["dense", "sparse", "mapped by rows", "mapped by columns", "dask"])
def store(request, tmp_path, monkeypatch):
    monkeypatch.setattr("skcolsel._input.dense.SMALLEST_MAP_BYTES", 0)
    monkeypatch.setattr(mapped, "SLAB_BYTES", 1000)

    def wrap(A):
        A = A.copy()
        A.flags.writeable = False
        if request.param == "sparse":
            return scipy.sparse.csr_array(A)
        if request.param == "dask":
            return da.from_array(A, 11)
        if request.param == "dense":
            return A
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        np.save(path, np.asarray(A, order="C" if "rows" in request.param else "F"))
        return np.load(path, mmap_mode="r")

    with dask.config.set(scheduler="synchronous"):
        yield wrap


@pytest.mark.parametrize("method", METHODS)
def test_contract(method, store, dtype, rng):
    def select(A, k=None, wrap=store, **options):
        return linalg.select_columns(wrap(A), k, method=method, random_state=0, **options).tolist()

    # Wide and tall input take different routes; each meets both precisions and both fields.
    shape = (9, 20) if dtype in ("float32", "complex128") else (20, 12)
    A, n = gaussian(rng, *shape, dtype), shape[1]
    A[:, 3] = 0

    options = {"center": True, "scale": True, "include": [7], "exclude": [0]}
    picks = select(A * 2.0 ** (np.finfo(dtype).maxexp - 9), 4, **options)
    assert picks == select(A, 4, np.asarray, **options)
    assert picks[0] == 7
    assert not {0, 3} & set(picks)

    low = gallery("low rank", *shape, dtype)
    low[:, 3] = 0
    rank = min(shape) // 3
    assert len(select(low, rtol=1e-4)) == rank
    with pytest.warns(RankWarning):
        picks = select(low, n)
    assert sorted(picks) == list(range(n))
    assert picks[-1] == 3
    assert projection_error(low, picks[:rank]) < 1e-3

    if method != "geqp3":
        assert sorted(select(np.tile(A[:, 4:7], 4))) == [0, 1, 2]

    A[-1, -1] = np.nan
    with pytest.raises(ValueError, match="A contains NaN"):
        select(A)


@pytest.mark.parametrize("method", METHODS)
def test_repeated_calls_leak_nothing(method, rng):
    A = gaussian(rng, 12, 30)

    def held_after(n_calls):
        for _ in range(n_calls):
            result = linalg.pivoted_qr(A, 5, method=method, random_state=0).to_dense()
        gc.collect()
        # Python's cache of attribute lookups keeps thousands of names that SciPy builds.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return tracemalloc.get_traced_memory()[0], result

    tracemalloc.start()
    try:
        held, results = zip(*map(held_after, [5, 25, 25, 25]), strict=True)
    finally:
        tracemalloc.stop()
    # A leak shows in every stretch, while Python's own caches grow by fits and starts.
    assert min(np.diff(held)) < 25 * 300
    assert_array_equal(results[0], results[-1])
