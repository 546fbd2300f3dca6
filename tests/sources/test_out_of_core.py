"""Memory-mapped files and `partial_fit`."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from support import KINDS, STANDARDIZED, gallery, gaussian, peak_bytes, sparse_values

import skcolsel
from skcolsel import CCEQRSelector, linalg
from skcolsel._sources import as_source, mapped


@pytest.fixture
def on_disk(tmp_path, monkeypatch):
    """Map an array, with slabs so small that a test's file has many."""
    monkeypatch.setattr("skcolsel._input.dense.SMALLEST_MAP_BYTES", 0)
    monkeypatch.setattr(mapped, "SLAB_BYTES", 1 << 14)

    def store(A, order="C"):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        np.save(path, np.asarray(A, order=order))
        stored = np.load(path, mmap_mode="r")
        assert isinstance(as_source(stored, "A"), mapped.MappedSource)
        return stored

    return store


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(30, 1500), (5000, 30)])
@pytest.mark.parametrize("storage", ["f8", ">f4", "i1", "c8"])
def test_mapped_files_give_the_same_columns(on_disk, order, shape, storage):
    A = sparse_values(*shape, storage)
    stored = on_disk(A, order)
    for options in [*STANDARDIZED, {"method": "rqrcp", "random_state": 0}]:
        assert_array_equal(
            linalg.select_columns(stored, **options), linalg.select_columns(A, **options)
        )


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("kind", KINDS)
def test_hard_matrices_on_disk(on_disk, order, kind):
    A = gallery(kind, 24, 900) * 1e-250
    assert_array_equal(
        linalg.select_columns(on_disk(A, order), rtol=1e-11), linalg.select_columns(A, rtol=1e-11)
    )


@pytest.mark.parametrize("order", "CF")
def test_decompositions_of_mapped_files(on_disk, order, rng):
    A = gaussian(rng, 50, 300) * 1e200
    for decompose in (linalg.interpolative, linalg.cur, linalg.tuxv):
        ours, dense = (decompose(B, 7, random_state=0).to_dense() for B in (on_disk(A, order), A))
        assert_allclose(ours, dense, atol=1e190)
    A[40, 200] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        CCEQRSelector().fit(on_disk(A, order))


@pytest.mark.parametrize("order", "CF")
def test_integer_files_are_converted_by_slabs_and_read_in_order(on_disk, order, monkeypatch, rng):
    monkeypatch.setattr(mapped, "SLAB_BYTES", 1 << 20)
    stored, visits = on_disk(rng.integers(-99, 99, (300, 20_000), np.int8), order), []
    original = mapped.open_slab
    monkeypatch.setattr(
        mapped, "open_slab", lambda x, t: visits.append(x.ctypes.data) or original(x, t)
    )
    assert peak_bytes(lambda: CCEQRSelector(10).fit(stored)) < stored.size * 8 / 4
    assert np.count_nonzero(np.diff(visits) < 0) <= 6


SELECTORS = [
    CCEQRSelector(12),
    CCEQRSelector(center=True, exclude=[0]),
    CCEQRSelector(12, center=True, scale=True, include=[9]),
    skcolsel.StrongRRQRSelector(12, f=1.01, center=True),
    skcolsel.QRDMSelector(12),
    skcolsel.FrobeniusSelector(6, center=True),
    skcolsel.CollinearitySelector(),
]


@pytest.mark.filterwarnings("ignore::skcolsel.RankWarning")
@pytest.mark.parametrize("selector", SELECTORS, ids=repr)
@pytest.mark.parametrize("precision", ["f4", "f8"])
@pytest.mark.parametrize("cuts", [[], [1, 2, 3, 30, 1000], range(97, 3000, 97)], ids=len)
def test_partial_fit_equals_fit(selector, precision, cuts):
    X = sparse_values(3000, 25, precision)
    streamed, whole = clone(selector), clone(selector).fit(X)
    for number, batch in enumerate(np.split(X, list(cuts))):
        streamed = pickle.loads(pickle.dumps(streamed))
        streamed.partial_fit(scipy.sparse.csr_array(batch) if number % 2 else batch)
    assert_array_equal(streamed.indices_, whole.indices_)
    assert_allclose(streamed.residual_norms_, whole.residual_norms_, rtol=1e-5)
    assert len(pickle.dumps(streamed)) < 8 * 25**2 + 4000


@pytest.mark.parametrize("size", [1, 1e-290, 1e290])
def test_streamed_centring_is_exact(size, rng):
    x, y = rng.standard_normal((2, 5000)) + np.linspace(0, 9, 5000)
    X = pd.DataFrame({"x": x, "flat": 0.1, "shifted": 2 * x + 1e6, "y": y}) * size
    selector = skcolsel.CollinearitySelector()
    for start in range(0, 5000, 333):
        selector.partial_fit(X[start : start + 333])
    assert selector.dependencies_ == {"flat": {}, "shifted": pytest.approx({"x": 2})}
    assert selector.intercepts_["shifted"] / size == pytest.approx(1e6)


def test_a_refused_batch_changes_nothing(rng):
    X, selector = gaussian(rng, 40, 5), CCEQRSelector(3)
    bad_batches = [
        np.r_[X, np.full((1, 5), np.nan)],
        X[0],
        np.r_[X, [[1.7e308] * 5, [-1.7e308] * 5]],
    ]
    for _ in range(2):
        before = pickle.dumps(selector)
        for batch in bad_batches:
            with pytest.raises(ValueError, match=r"NaN|2D|overflow|features"):
                selector.partial_fit(batch)
            assert pickle.dumps(selector) == before
        selector.partial_fit(X)
        bad_batches.append(X[:, :4])


def test_fit_and_partial_fit_do_not_mix(rng):
    selector = CCEQRSelector(1).partial_fit([[99.0, 0]]).fit([[9.0, 0]])
    with pytest.warns(UserWarning, match="starts afresh"):
        assert selector.partial_fit([[0, 1.0]]).indices_.tolist() == [1]
