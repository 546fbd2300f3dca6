"""Hard inputs, and references that share no code with the library."""

import os
import tracemalloc
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import strategies as st

from skcolsel import datasets

FEATURES = ["colon", "leukemia", "lymphoma", "GLIOMA", "ORL", "warpPIE10P", "PCMAC", "COIL20"]

# Rank and gap, as the SJSU Singular Matrix Database lists them.
SINGULAR = {
    "laser": (3000, 3.8e14),
    "can_187": (184, 2.7e13),
    "dwt_193": (136, 2.8e13),
    "mcca": (143, 1.1),
    "west0156": (154, 1.3e5),
    "will199": (191, 4.2e13),
    "n3c5-b3": (84, 1.7e15),
    "cat_ears_3_1": (165, 1.7e14),
    "Erdos971": (413, 1.9e12),
    "GD96_d": (73, 7.7e13),
    "GD06_theory": (20, 1.2e15),
    "shaw_200": (20, 4.3e2),
    "heat_200": (195, 1.1e13),
    "gravity_200": (47, 2.0),
    "i_laplace_200": (34, 3.1),
    "parallax_200": (25, 17),
    "oscil_dcop_24": (425, 4.7),
    "ex33": (1732, 1.8),
    "zenios": (265, 5.3e3),
    "dwg961a": (705, np.inf),
    "mhd1280a": (963, 18),
    "lpi_gran": (1938, 1.3e2),
    "lp_bore3d": (231, 4.1e13),
    "lp_brandy": (193, 1.1e12),
    "lp_scorpion": (358, 2.5e13),
    "lp_ship04s": (360, 1.2e13),
    "lp_degen2": (442, 3.1e13),
    "lp_25fv47": (820, np.inf),
}
LARGE_SINGULAR = {"laser", "ex33", "zenios", "dwg961a", "mhd1280a", "lpi_gran", "lp_25fv47"}
SMALL_SINGULAR = [name for name in SINGULAR if name not in LARGE_SINGULAR]


_SLOW_SINGULAR = "laser", "zenios", "lpi_gran", "mhd1280a"
SINGULAR_CASES = [
    pytest.param(name, marks=[pytest.mark.slow] * (name in _SLOW_SINGULAR)) for name in SINGULAR
]


def data_path(folder, pattern):
    root = os.environ.get("SKCOLSEL_DATA")
    if not root:
        pytest.skip("SKCOLSEL_DATA is not set")
    (path,) = Path(root, folder).rglob(pattern)
    return path


def load(folder, name):
    with np.load(data_path(folder, f"{name}.npz")) as arrays:
        return dict(arrays)


def load_features(name):
    return load("features", name)["X"].astype(float)


def load_singular(name):
    matrix = scipy.sparse.load_npz(data_path("singular", f"*{name}.npz")).toarray()
    return matrix.astype(np.result_type(matrix, float))


@cache
def singular_values_of(name):
    return scipy.linalg.svdvals(load_singular(name))


def gaussian(rng, m, n, dtype=float):
    values = rng.standard_normal((m, n))
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.standard_normal((m, n))
    return values.astype(dtype)


def double(A):
    return np.asarray(A).astype(np.result_type(A, np.float64))


def eps(A):
    return float(np.finfo(np.asarray(A).dtype).eps)


KINDS = [
    "gaussian",
    "low rank",
    "graded spectrum",
    "graded columns",
    "graded rows",
    "repeated",
    "unit norm",
    "binary",
    "clustered",
]
SHAPES = [(12, 700), (60, 60), (300, 25)]


def gallery(kind, m, n, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    A, short = gaussian(rng, m, n, np.result_type(dtype, float)), min(m, n)
    rank = max(short // 3, 1)
    if kind == "low rank":
        A = A[:, :rank] @ gaussian(rng, rank, n, A.dtype)
    elif kind == "graded spectrum":
        spectrum = np.geomspace(1, np.finfo(dtype).eps / 10, short)
        A = datasets.make_with_spectrum(m, n, spectrum, dtype=A.dtype, random_state=rng)
    elif kind == "graded columns":
        A *= rng.permutation(np.geomspace(1, 1e-12, n))
    elif kind == "graded rows":
        A *= np.geomspace(1, 1e-12, m)[:, None]
    elif kind == "repeated":
        A = A[:, rng.integers(max(2 * short // 3, 1), size=n)]
    elif kind == "unit norm":
        A /= np.linalg.norm(A, axis=0)
    elif kind == "binary":
        A = A.real > 1
    elif kind == "clustered":
        A = A[:, rng.integers(rank, size=n)] + np.finfo(dtype).eps ** 0.6 * A
    return A.astype(dtype)


@st.composite
def matrices(draw, max_side=40):
    return gallery(
        draw(st.sampled_from(KINDS)),
        draw(st.integers(1, max_side)),
        draw(st.integers(1, max_side)),
        np.dtype(draw(st.sampled_from("fdFD"))),
        draw(st.integers(0, 1000)),
    )


def layouts(A):
    """The same values, stored in every awkward way."""
    m, n = A.shape
    strided = np.zeros((2 * m, 3 * n), A.dtype)[::2, ::3]
    strided[...] = A
    unaligned = np.zeros(A.nbytes + 1, np.uint8)[1:].view(A.dtype).reshape(m, n)
    unaligned[...] = A
    read_only = A.copy()
    read_only.flags.writeable = False
    return {
        "C": np.ascontiguousarray(A),
        "F": np.asfortranarray(A),
        "strided": strided,
        "reversed C": np.ascontiguousarray(A[::-1, ::-1])[::-1, ::-1],
        "reversed F": np.asfortranarray(A[::-1, ::-1])[::-1, ::-1],
        "byte-swapped": A.astype(A.dtype.newbyteorder()),
        "unaligned": unaligned,
        "read-only": read_only,
    }


def standardized(A, center, scale):
    A = double(A) - center * double(A).mean(axis=0)
    norms = np.linalg.norm(A, axis=0)
    return A / np.where(norms > 0, norms, 1) if scale else A


def residual_history(A, columns):
    """Row t holds every column's residual norm after the first t picks."""
    A = double(A)
    Q = scipy.linalg.qr(A[:, columns], mode="economic")[0]
    R = Q.conj().T @ A
    rest = np.linalg.norm(A - Q @ R, axis=0)
    return np.sqrt(np.cumsum(np.vstack([rest**2, abs(R[::-1]) ** 2]), axis=0))[::-1]


def assert_greedy(A, columns, start=0, precision=None):
    """Each pick had the largest residual norm at its step, up to rounding."""
    assert len(set(columns.tolist())) == len(columns)
    history = residual_history(A, columns)
    slack = (precision or eps(A)) * 100 * history[0].max() + 2 * len(A) * eps(1.0) * history.max(1)
    steps = np.arange(start, len(columns))
    assert (history[steps, columns[start:]] >= (history.max(axis=1) - slack)[steps]).all()


def lapack_pivots(A):
    return scipy.linalg.qr(A, mode="r", pivoting=True)[1]


def projection_error(A, columns):
    return np.linalg.norm(residual_history(A, columns)[-1])


def optimal_error(A, k):
    return np.linalg.norm(scipy.linalg.svdvals(double(A))[k:])


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_factors(A, result):
    """LAPACK's test ratios for a full factorization, and the structure of R."""
    Q, R, perm = result
    assert Q.dtype == R.dtype == A.dtype
    assert sorted(perm) == list(range(A.shape[1]))
    assert not np.tril(R, -1).any()
    assert_orthonormal(Q)
    residual = np.linalg.norm(double(A)[:, perm] - double(Q) @ double(R), 1)
    assert residual <= 30 * len(A) * eps(A) * np.linalg.norm(double(A), 1)


def assert_orthonormal(Q):
    departure = double(Q).conj().T @ double(Q) - np.eye(Q.shape[1])
    assert abs(departure).sum(axis=0).max(initial=0) <= 30 * len(Q) * eps(Q)


def thesis_cases():
    """Matrices I to IV of Bao's thesis, each with its k."""
    return [
        pytest.param(datasets.make_graded_rows(50, 1, random_state=0), 40, id="I"),
        pytest.param(datasets.make_graded_rows(100, random_state=0), 30, id="II"),
        pytest.param(datasets.make_gks(50), 48, id="III"),
        pytest.param(datasets.make_kahan(50), 48, id="IV"),
    ]


def smooth_matrices(n):
    """The matrices A1, A2 and A3 of Cortinovis and Kressner, with n columns."""
    return [
        pytest.param(datasets.make_hilbert((n, n)), id="A1"),
        pytest.param(datasets.make_exponential_kernel((n // 2, n)), id="A2"),
        pytest.param(datasets.make_power_mean((n // 2, n), n // 10), id="A3"),
    ]


STANDARDIZED = [
    {},
    {"center": True},
    {"scale": True, "include": [9, 4]},
    {"center": True, "scale": True, "exclude": [0, 1]},
]


def sparse_values(m, n, dtype):
    """Mostly zeros, with ties, a duplicate, an empty column and a constant one."""
    rng = np.random.default_rng(0)
    A = rng.choice(
        [0, 1, 2, -1j if np.dtype(dtype).kind == "c" else -1], (m, n), p=[0.8, 0.1, 0.05, 0.05]
    )
    A[:, 2], A[:, 5], A[:, n - 1] = 0, 3, A[:, 7]
    return A.astype(dtype)
