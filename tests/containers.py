"""The same matrix of whole numbers in every container, each with a way to see its raw buffers."""

import pickle
import tempfile
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import scipy.sparse
from support import layouts


def _laid_out(layout, A, rng):
    return layouts(A)[layout]


def _mapped(order, A, rng):
    with tempfile.TemporaryFile() as file:
        mapped = np.memmap(file, A.dtype, "w+", shape=A.shape, order=order)
    mapped[...] = A
    return mapped


def _sparse(form, family, index_type, A, rng):
    """Each entry is stored as two parts in no order, and some zeros are stored too."""
    rows, columns = np.nonzero((A != 0) | (rng.random(A.shape) < 0.2))
    parts = rng.integers(3, size=len(rows)).astype(A.dtype)
    order = rng.permutation(2 * len(rows))
    data = np.append(A[rows, columns] - parts, parts)[order]
    rows, columns = (np.tile(x, 2)[order].astype(index_type) for x in (rows, columns))
    make = getattr(scipy.sparse, f"{form}_{family}")
    if form not in ("csr", "csc", "bsr"):
        return make(scipy.sparse.coo_array((data, (rows, columns)), A.shape))
    outer, inner = (columns, rows) if form == "csc" else (rows, columns)
    order = np.argsort(outer, kind="stable")
    starts = np.searchsorted(outer[order], np.arange(A.shape[form == "csc"] + 1))
    data = data[order, None, None] if form == "bsr" else data[order]
    matrix = make((data, inner[order], starts), A.shape)
    matrix.indices, matrix.indptr = (x.astype(index_type) for x in (matrix.indices, matrix.indptr))
    return matrix


def _cuts(length, rng):
    """Uneven pieces, of which some may be empty."""
    edges = np.sort([0, *rng.integers(length + 1, size=rng.integers(3)), length])
    return list(map(slice, edges[:-1], edges[1:]))


def _chunked(true_types, A, rng):
    def chunk(part):
        stored = part.astype(true_types[rng.integers(len(true_types))] or A.dtype)
        return da.from_delayed(dask.delayed(stored, pure=False), part.shape, A.dtype)

    rows, columns = (_cuts(length, rng) for length in A.shape)
    return da.concatenate([da.concatenate([chunk(A[i, j]) for j in columns], 1) for i in rows])


def _frame(A):
    return pd.DataFrame(A, columns=[f"x{j}" for j in range(A.shape[1])])


def _types_for(A, rng, singles, doubles):
    """A type for each column. Only a frame of nothing but single precision is read in that."""
    choices = singles if A.dtype == "f4" else doubles
    return {f"x{j}": choices[rng.integers(len(choices))] for j in range(A.shape[1])}


def _pandas(A, rng):
    doubles = ["f8", "i2", "i8", "Int32", "Float64", "int64[pyarrow]", object, "category", str]
    doubles += [pd.SparseDtype(float, 0), pd.SparseDtype(float, np.nan)]
    return _frame(A).astype(_types_for(A, rng, ["f4", "Float32", "float[pyarrow]"], doubles))


def _polars(A, rng):
    doubles = [
        pl.Float64,
        pl.Int16,
        pl.Int64,
        getattr(pl, "Int128", pl.Int64),
        pl.Decimal(9, 2),
        pl.String,
    ]
    return pl.from_pandas(_frame(A)).cast(_types_for(A, rng, [pl.Float32], doubles))


def _arrow(A, rng):
    types = _types_for(A, rng, [pa.float32()], [pa.float64(), pa.int16(), pa.decimal128(22, 2)])
    table = pa.table(_frame(A)).cast(pa.schema(types))
    return pa.concat_tables([table[rows] for rows in _cuts(len(A), rng)])


def _partitioned(A, rng):
    """Its partitions have other types than it declares."""
    frame = _frame(A)
    parts = [frame[rows].astype(rng.choice(["f4", "f8", "i8"])) for rows in _cuts(len(A), rng)]
    return dd.from_map(lambda i: parts[i], range(len(parts)), meta=frame[:0])


FAMILIES = {
    "array": {name: partial(_laid_out, name) for name in layouts(np.eye(1))}
    | {"objects": lambda A, rng: A.astype(object) if A.dtype != "f4" else A}
    | {"long doubles": lambda A, rng: A.astype("g") if A.dtype != "f4" else A},
    "mapped": {f"mapped in {order} order": partial(_mapped, order) for order in "CF"},
    "sparse": {
        f"{form}_{family} with {index_type}": partial(_sparse, form, family, index_type)
        for form in ("csr", "csc", "bsr", "coo", "lil", "dok", "dia")
        for family in ("array", "matrix")
        for index_type in ("int32", "int64")
    },
    "frame": {
        "pandas": lambda A, rng: _frame(A),
        "pandas of many types": _pandas,
        "sparse pandas": lambda A, rng: _frame(A).astype(pd.SparseDtype(A.dtype, 0)),
        "polars": lambda A, rng: pl.from_pandas(_frame(A)),
        "polars of many types": _polars,
        "lazy polars": lambda A, rng: _polars(A, rng).lazy(),
        "Arrow table": _arrow,
        "Arrow batch": lambda A, rng: pa.RecordBatch.from_pandas(_frame(A)),
    },
    "dask": {
        "Dask array": partial(_chunked, [None]),
        "mistyped Dask array": partial(_chunked, [None, "f4", "f8", "g", "i2", ">f8"]),
        "mistyped Dask frame": _partitioned,
    },
}


def buffers_of(container):
    """Bytes that change if anything that it stores does."""
    if scipy.sparse.issparse(container):
        return pickle.dumps(vars(container))
    if dask.is_dask_collection(container) and hasattr(container, "chunks"):
        return [x.tobytes() for x in dask.compute(*container.to_delayed().ravel())]
    if isinstance(container, np.ndarray):
        return container.tobytes()
    container = container.collect() if isinstance(container, pl.LazyFrame) else container
    container = container.compute() if dask.is_dask_collection(container) else container
    if isinstance(container, pd.DataFrame):
        return repr((container.dtypes.tolist(), container.to_dict("list")))
    return container.rows() if isinstance(container, pl.DataFrame) else container.to_pydict()
