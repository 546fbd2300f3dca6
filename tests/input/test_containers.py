"""Containers that are unusual, or that lie about themselves."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.linalg
import scipy.sparse
from dask.callbacks import Callback
from dask.sizeof import sizeof
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from sklearn.base import clone
from sklearn.neighbors import kneighbors_graph
from support import gaussian, peak_bytes
from tables import numeric_frame

import skcolsel
from skcolsel import CCEQRSelector, PivotedNystroem, RankWarning, SpectralClusteringCPQR, linalg


def declared_as(A, dtype, axis):
    parts = np.array_split(A, 3, axis)
    return da.concatenate([da.from_delayed(dask.delayed(x), x.shape, dtype) for x in parts], axis)


@pytest.mark.parametrize("shape", [(40, 3000), (3000, 40)])
@pytest.mark.parametrize(("real", "declared"), ["fd", "df", "ld", "dl", "dD", "?d"])
def test_dask_chunks_of_another_type(shape, real, declared, rng):
    A = (3 * gaussian(rng, *shape)).clip(0).astype(real)
    lazy = declared_as(A, declared, np.argmax(shape))
    assert_array_equal(linalg.select_columns(lazy, 20), linalg.select_columns(A, 20))


def test_dask_chunks_that_no_cast_can_mend(rng):
    A = gaussian(rng, 4, 30, complex)
    with pytest.raises(TypeError, match=r"Chunk \(0, \d\) of A returned complex values"):
        linalg.select_columns(declared_as(A, float, 1))
    with pytest.raises(TypeError, match=r"Chunk \(0, \d\) of A must hold numbers"):
        linalg.select_columns(declared_as(A.astype(str), float, 1))


@pytest.mark.parametrize("chunks", [(20, 200), (5, 200), (5, 400)])
def test_dask_chunks_of_another_shape(chunks, rng):
    A = gaussian(rng, 20, 400)
    lazy = da.from_array(A, chunks).map_blocks(lambda block: block[:, :100])
    message = rf"Chunk \(\d, \d\) of . has shape \({chunks[0]}, 100\).*\({chunks[0]}, {chunks[1]}\)"
    for use in (
        linalg.select_columns,
        linalg.qdeim,
        lambda b: linalg.lstsq(A, b),
        lambda y: skcolsel.RRQRRegression().fit(A, y),
        lambda y: skcolsel.SupervisedSelector(1).fit(A, y),
        lambda X: CCEQRSelector(2).fit(A).transform(X).compute(),
        lambda X: skcolsel.TUXV(2).fit(A).transform(X).compute(),
        SpectralClusteringCPQR(2).fit,
    ):
        with pytest.raises(ValueError, match=message):
            use(lazy)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda part: part[list("badc")], "A partition has the columns"),
        (lambda part: part.assign(b=pd.Timestamp(0)), "declares numbers in column 'b'"),
    ],
)
def test_dask_partitions_that_differ_from_their_frame(change, message):
    frame = numeric_frame()
    lazy = dd.from_pandas(frame, 3).map_partitions(change, meta=frame[:0], enforce_metadata=False)
    with pytest.raises(ValueError, match=message):
        linalg.select_columns(lazy)


@pytest.mark.parametrize("height", [100, 20])
@pytest.mark.parametrize("center", [False, True])
def test_many_small_row_chunks_are_reduced_by_a_tree(height, center, rng):
    A, sizes = gaussian(rng, 200 * height, 50), []
    with Callback(posttask=lambda key, result, *_: sizes.append(sizeof(result))):
        columns = linalg.select_columns(da.from_array(A, (height, -1)), 5, center=center)
    assert_array_equal(columns, linalg.select_columns(A, 5, center=center))
    assert max(sizes) <= 3 * A[:height].nbytes


def test_memory_does_not_grow_with_the_number_of_row_chunks():
    def peak(n_chunks):
        lazy = da.random.default_rng(0).random((200 * n_chunks, 150), chunks=(200, -1))
        return peak_bytes(lambda: linalg.select_columns(lazy, 5, center=True))

    # The triangles of the further chunks alone would take 35 MB.
    with dask.config.set(scheduler="synchronous"):
        assert peak(256) < peak(64) + 7e6


def bag_of_words(rng):
    """Two topics, with each word listed as often as it occurs."""
    words = rng.integers(6, size=(60, 12)) + 5 * (np.arange(60)[:, None] % 2)
    return scipy.sparse.csr_array((np.ones(words.size), words.ravel(), np.arange(61) * 12))


@pytest.mark.parametrize(
    "estimator",
    [
        SpectralClusteringCPQR(2, gamma="scale", random_state=0),
        SpectralClusteringCPQR(2, gamma=0.05, rank=20, random_state=0),
        SpectralClusteringCPQR(2, affinity="auto"),
        SpectralClusteringCPQR(2, affinity="laplacian", gamma=0.1, random_state=0),
        SpectralClusteringCPQR(2, affinity="chi2", gamma=0.1, random_state=0),
        PivotedNystroem(n_components=9, gamma=0.05, random_state=0),
        PivotedNystroem("laplacian", n_components=9, random_state=0),
    ],
    ids=repr,
)
def test_duplicate_entries_and_wide_indices(estimator, rng):
    X = bag_of_words(rng)
    assert X.indices.dtype == np.int64
    indices = X.indices.copy()
    found, expected = (clone(estimator).fit_transform(data) for data in (X, X.toarray()))
    # A kernel's low-rank factor is held in single precision.
    assert_allclose(found, expected, atol=1e-6)
    assert X.nnz == 720
    assert_array_equal(X.indices, indices)


@pytest.mark.filterwarnings("error")
def test_a_graph_of_distances_needs_no_order(rng):
    X = gaussian(rng, 80, 2) + 5 * (np.arange(80)[:, None] % 2)
    model = SpectralClusteringCPQR(2, affinity="precomputed_nearest_neighbors", n_neighbors=8)
    labels = model.fit_predict(kneighbors_graph(X, 12, mode="distance", include_self=True))
    assert len(set(labels[::2])) == len(set(labels[1::2])) == 1 != len(set(labels))


@pytest.mark.parametrize("form", ["csr", "csc", "bsr", "coo"])
@pytest.mark.parametrize("use", [linalg.select_columns, linalg.qdeim, PivotedNystroem().fit])
def test_sparse_indices_out_of_range(form, use):
    X = scipy.sparse.eye_array(4, format=form)
    (X.coords[1] if form == "coo" else X.indices)[-1] = 10**6
    with pytest.raises(ValueError, match="malformed sparse matrix"):
        use(X)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("is_lazy", [False, True])
def test_numpy_strings_as_names(is_lazy):
    frame = numeric_frame().set_axis(pd.Index(list(np.array(list("abcd"))), object), axis=1)
    frame = dd.from_pandas(frame, 2) if is_lazy else frame
    selector = CCEQRSelector(1).fit(frame)
    assert list(map(type, selector.feature_names_in_)) == [str] * 4
    assert_array_equal(selector.transform(frame), numeric_frame()[["b"]])
    with pytest.raises(ValueError, match="same order"):
        selector.transform(frame[list("badc")])


DAYS = np.resize(np.arange("2020-01-01", "2020-01-09", dtype="M8[D]"), 500).astype("M8[ns]")


@pytest.mark.parametrize(
    "make",
    [
        lambda frame: frame.assign(seen=pd.Categorical(DAYS)),
        lambda frame: frame.assign(seen=pd.Categorical(DAYS - DAYS[0])),
        lambda frame: frame.assign(seen=pd.Series(list(DAYS), dtype=object)),
        lambda frame: frame.assign(seen=pd.arrays.SparseArray(DAYS)),
        lambda frame: pa.table(frame).append_column("seen", pa.array(DAYS).dictionary_encode()),
    ],
)
def test_dates_in_disguise(make):
    frame = make(numeric_frame())
    for use in CCEQRSelector().fit, linalg.vif, SpectralClusteringCPQR().fit:
        with pytest.raises(ValueError, match="dates in column 'seen'"):
            use(frame)
    assert CCEQRSelector(1, non_numeric="keep").fit(frame).get_support(True).tolist() == [1, 4]


@pytest.mark.parametrize("dtype", ["M8[D]", "m8[s]"])
def test_an_array_of_dates_works_but_warns(dtype, rng):
    counts = rng.integers(1000, size=(20, 4))
    X = counts.astype(dtype)
    with pytest.warns(UserWarning, match="dates or durations"):
        selector = CCEQRSelector(2).fit(X)
    assert_array_equal(selector.indices_, linalg.select_columns(counts, 2))
    assert_array_equal(selector.transform(X), X[:, selector.support_], strict=True)
    X[3, 1] = "NaT"
    with (
        pytest.warns(UserWarning, match="dates"),
        pytest.raises(ValueError, match="NaN in column 1"),
    ):
        selector.fit(X)


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="This polars has no such type.")
def test_integers_of_128_bits():
    key = pl.Series("key", [2**100 + i for i in range(500)], pl.Int128)
    frame = pl.from_pandas(numeric_frame()).with_columns(key)
    assert CCEQRSelector(1, exclude=["key"]).fit_transform(frame).shape == (500, 1)
    assert linalg.select_columns(frame, 2, exclude=["key"]).tolist() == [1, 2]
    assert CCEQRSelector(1).fit_transform(key.to_frame()).ravel().tolist() == key.to_list()


@pytest.mark.parametrize(
    "make",
    [
        pa.RecordBatch.from_pandas,
        lambda frame: frame.astype(pd.SparseDtype(float, 0)),
        lambda frame: frame.astype(pd.SparseDtype(float, np.nan)),
    ],
)
def test_names_of_rare_frames(make):
    frame = make(numeric_frame())
    assert linalg.select_columns(frame, 2, include=["a"]).tolist() == [0, 1]
    found = CCEQRSelector(2, include=["a"]).fit_transform(frame)
    found = found.toarray() if scipy.sparse.issparse(found) else found
    assert found.tolist() == numeric_frame()[["a", "b"]].to_numpy().tolist()


def test_a_name_of_two_columns_is_refused():
    with pytest.raises(ValueError, match="'x', which names several columns"):
        linalg.select_columns(numeric_frame().set_axis(list("xxyz"), axis=1), include=["x"])


def test_an_operator_with_only_rmatmat(rng):
    A = gaussian(rng, 12, 30)
    operator = LinearOperator(A.shape, A.dot, rmatmat=A.T.dot)
    found, expected = (linalg.tuxv(B, 4, random_state=0) for B in (operator, aslinearoperator(A)))
    assert_allclose(found.to_dense(), expected.to_dense())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y[:-1], r"has shape \(\d+,\), but must have"),
        (lambda y: y[:1], r"has shape \(1,\), but must have"),
        (lambda y: y.astype(str), "must hold numbers"),
        (lambda y: np.ma.masked_greater(y, -np.inf), "masked entries"),
        (lambda y: y.astype(float) * 1e300, "contains infinity"),
    ],
)
def test_an_operator_that_lies(spoil, message, rng):
    A = gaussian(rng, 12, 30, np.float32)
    operator = aslinearoperator(A)
    operator.rmatvec = lambda x: spoil(A.T @ x)
    with pytest.raises((ValueError, TypeError), match=f"A product with A .*{message}"):
        linalg.tuxv(operator, 2)


@pytest.mark.parametrize("other", ["f4", ">f8", "g", object])
def test_answers_of_another_type_are_cast(other, rng):
    A = gaussian(rng, 12, 3) @ gaussian(rng, 3, 30)
    operator = LinearOperator(
        A.shape, lambda x: (A @ x).astype(other), lambda x: (A.T @ x).astype(other), dtype=float
    )
    assert_allclose(linalg.tuxv(operator, 3, random_state=0).to_dense(), A, atol=1e-4)
    found = linalg.cross(lambda i, j: A[i][:, j].astype(other), 3, shape=A.shape)
    assert_allclose(found.to_dense(), A, atol=1e-4)


@pytest.mark.parametrize(
    "approximate",
    [
        linalg.cur,
        linalg.cross,
        lambda A, k: linalg.cross(lambda i, j: A[i][:, j], k, shape=A.shape),
    ],
)
@pytest.mark.parametrize(("dtype", "size", "k"), [("d", 1e-300, 12), ("f", 1e-36, 6)])
def test_the_core_of_a_tiny_matrix_is_finite(approximate, dtype, size, k):
    H = scipy.linalg.hilbert(30)
    A = (H * size).astype(dtype)
    with pytest.warns(RankWarning, match="core would overflow"):
        found = approximate(A, k)
    assert len(found.columns) == k
    assert_allclose(found.to_dense() / size, H, atol=1e-9 if dtype == "d" else 1e-3)
    product = H[:, found.columns] @ (found.core.astype(float) * size) @ H[found.rows]
    assert_allclose(product, H, atol=1e-6 if dtype == "d" else 0.05)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0)])
@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array, da.from_array])
def test_empty_input_gets_scipys_answers(shape, store, dtype):
    (m, n), A = shape, store(np.empty(shape, dtype))
    Q, R, perm = linalg.pivoted_qr(A)
    assert (Q.shape, R.shape, Q.dtype, perm.tolist()) == ((m, 0), (0, n), dtype, list(range(n)))
    assert linalg.pivoted_qr(A).to_dense().shape == shape
    assert linalg.matrix_rank(A) == 0
    assert_array_equal(linalg.null_space(A), np.eye(n, dtype=dtype), strict=True)
    for b in np.ones(m, dtype), np.ones((m, 2), dtype):
        assert_array_equal(linalg.lstsq(A, b).x, np.zeros((n, *b.shape[1:]), dtype), strict=True)
    with pytest.raises(ValueError, match="A is empty"):
        linalg.select_columns(A)


@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csc_array, da.from_array, pd.DataFrame])
@pytest.mark.parametrize("code", "gG")
def test_long_doubles_are_read_as_doubles(code, wrap, rng):
    """On Windows the two types compare equal, and a cast from one to the other does nothing."""
    A = gaussian(rng, 12, 30, "d" if code == "g" else "D")
    assert_array_equal(linalg.select_columns(wrap(A.astype(code)), 5), linalg.select_columns(A, 5))
