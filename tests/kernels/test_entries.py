"""A kernel refuses an array of the wrong type or extent, and so never reads or writes past one."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse

from skcolsel._indices import arange
from skcolsel._kernels.clustering import graphs
from skcolsel._kernels.factors import exchange, level3, reflectors, tall
from skcolsel._kernels.factors.gram import Tiles
from skcolsel._kernels.frobenius.search import Search
from skcolsel._kernels.pivoting.basis import Basis
from skcolsel._kernels.pivoting.rule import PivotRule
from skcolsel._kernels.readers import moments
from skcolsel._kernels.readers.columns import CallbackColumns
from skcolsel._kernels.readers.dense import DenseColumns
from skcolsel._kernels.readers.sparse import SparseColumns
from skcolsel._kernels.readers.weighted import ScaledRows, weighted_sums
from skcolsel._kernels.runtime import readable_in_place
from skcolsel._rounding import Rounding

A = np.arange(12.0).reshape(4, 3)
ALL = arange(3)
ROUNDING = Rounding.of(A.shape, A.dtype)
GRAPH = np.array([0, 1, 2]), np.array([1, 0]), np.ones(2)


def room(*shape, dtype=float):
    return np.zeros(shape, dtype, order="F")


def read_only(array):
    array.flags.writeable = False
    return array


def csc(**changes):
    matrix = scipy.sparse.csc_array(A)
    vars(matrix).update(changes)
    return matrix


def answering(block):
    source = SimpleNamespace(shape=A.shape, dtype=A.dtype, gather=lambda columns: block)
    return CallbackColumns(source, 1)


def project(basis=None, columns=ALL, coordinates=None, captured=None, skips=None):
    basis = room(4, 2) if basis is None else basis
    DenseColumns(A).project_into(basis, columns, coordinates, captured, skips, False)


WRONG = {
    "integer matrix": lambda: DenseColumns(A.astype(int)),
    "byte-swapped matrix": lambda: DenseColumns(A.astype(A.dtype.newbyteorder())),
    "unaligned matrix": lambda: DenseColumns(np.zeros(97, "u1")[1:].view(float).reshape(4, 3)),
    "short shift": lambda: DenseColumns(A, np.zeros(2)),
    "single shift": lambda: DenseColumns(A, np.zeros(3, "f")),
    "real shift of complex columns": lambda: DenseColumns(A.astype(complex), np.zeros(3)),
    "strided weight": lambda: DenseColumns(A, None, np.zeros(6)[::2]),
    "ragged columns": lambda: readable_in_place([np.zeros(3), np.zeros(2)], np.dtype(float)),
    "gather into single": lambda: DenseColumns(A).gather_into(ALL, room(4, 3, dtype="f")),
    "gather into too little": lambda: DenseColumns(A).gather_into(ALL, room(3, 3)),
    "gather into rows": lambda: DenseColumns(A).gather_into(ALL, np.zeros((4, 3))),
    "gather into read-only": lambda: DenseColumns(A).gather_into(ALL, read_only(room(4, 3))),
    "gather past the end": lambda: DenseColumns(A).gather_into(ALL + 1, room(4, 3)),
    "gather before the start": lambda: DenseColumns(A).gather_into(ALL - 1, room(4, 3)),
    "short basis": lambda: project(room(3, 2)),
    "single basis": lambda: project(room(4, 2, dtype="f")),
    "few coordinates": lambda: project(coordinates=room(1, 3)),
    "few sums": lambda: project(captured=np.zeros(2)),
    "skips past the basis": lambda: project(captured=np.zeros(3), skips=ALL + 1),
    "answer of another type": lambda: answering(room(4, 3, dtype="f")).gather_into(ALL, room(4, 3)),
    "callback of another shape": lambda: answering(room(4, 2)).gather_into(ALL, room(4, 3)),
    "compressed rows": lambda: SparseColumns(scipy.sparse.csr_array(A)),
    "mixed index types": lambda: SparseColumns(csc(indices=csc().indices.astype("i8"))),
    "too few entries": lambda: SparseColumns(csc(data=np.ones(2), indices=np.zeros(2, "i4"))),
    "few squares": lambda: moments.measure(DenseColumns(A), 0, 3, None, np.zeros(2)),
    "few means": lambda: moments.measure(DenseColumns(A), 0, 3, np.zeros(2), np.zeros(3)),
    "few norms": lambda: PivotRule(np.ones(2), np.ones(3), ROUNDING, 0, 0),
    "single norms": lambda: PivotRule(np.ones(3, "f"), np.ones(3, "f"), ROUNDING, 0, 0),
    "candidates of another type": lambda: Basis(room(4, 0), 2).commit_block(
        PivotRule(np.ones(3), np.ones(3), ROUNDING, 0, 0),
        ALL.copy(),
        3,
        0,
        0,
        room(4, 3, dtype="f"),
    ),
    "few roots": lambda: ScaledRows(DenseColumns(A), np.ones(3)),
    "few weights": lambda: weighted_sums(DenseColumns(A), np.zeros(3), np.ones(3)),
    "rows past the end": lambda: Tiles(DenseColumns(A), None, np.ones((4, 0))).add_gram(
        0, 5, np.zeros((2, 8, 8)), 1
    ),
    "short border": lambda: Tiles(DenseColumns(A), None, np.ones((3, 1))),
    "small triangle": lambda: tall.absorb_real_rows(room(2, 2, 1), DenseColumns(A)),
    "search in single": lambda: Search(
        DenseColumns(A.astype("f")), room(4, 0, dtype="f"), 1, A[0], 1, room(4, 0), 1, 0, A[0]
    ),
    "short target": lambda: Search(DenseColumns(A), room(4, 0), 1, A[0], 1, room(3, 1), 0, 0, A[0]),
    "product of other shapes": lambda: level3.multiply(
        room(2, 3), room(2, 2), room(2, 2), False, False, False, 1, 0, 1
    ),
    "system of other shapes": lambda: level3.solve_upper(room(2, 2), room(3, 1), False, 1),
    "short V": lambda: reflectors.weights(room(3, 1), room(1, 1), room(4, 2), room(1, 2), 1),
    "column past the end": lambda: reflectors.plan_swaps(ALL + 1, 0, 3),
    "swap past the end": lambda: reflectors.swap_columns(room(4, 3), ALL + 1, 0, 1),
    "split past the end": lambda: exchange.grow(np.eye(2), np.eye(2), np.ones(2), 2),
    "few rows of a graph": lambda: graphs.strongest_links(*GRAPH, np.ones(3)),
    "label past the end": lambda: graphs.move_nodes(
        *GRAPH, np.ones(2), np.array([0, 2], np.intp), 2, 1, np.ones(2, "u1")
    ),
    "few due nodes": lambda: graphs.move_nodes(
        *GRAPH, np.ones(2), np.array([0, 1], np.intp), 2, 1, np.ones(1, "u1")
    ),
    "links of another shape": lambda: graphs.merge_clusters(np.ones((3, 2)), 1, 1),
}


@pytest.mark.parametrize("call", WRONG.values(), ids=WRONG)
def test_a_wrong_array_is_refused(call):
    with pytest.raises((ValueError, TypeError), match=r"A kernel needs|read-only"):
        call()


def test_the_right_arrays_pass():
    out = room(4, 3)
    answering(np.asfortranarray(A)).gather_into(ALL, out)
    project(coordinates=room(2, 3), captured=np.zeros(3), skips=ALL)
    assert out.tolist() == A.tolist()
