"""Selections that every build must reproduce, on any processor and any version of NumPy.

Run this file to record new cases, or with --check to compare without pytest. The inputs are exact:
they come from random integers, and from sums and products that do not round.
"""

import json
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

import skcolsel
from skcolsel import linalg
from skcolsel._selection.table import METHODS

RECORD = Path(__file__).with_suffix(".json")


def matrix(kind, m, n, dtype="f8"):
    draw = partial(np.random.default_rng(0).integers, -1000, 1000)
    A = {
        "flat": lambda: draw((m, n)),
        "graded": lambda: (draw((m, 24)) // 8 * 0.5 ** (np.arange(24) // 2)) @ (draw((24, n)) // 8),
        "deficient": lambda: (draw((m, 9)) // 30) @ (draw((9, n)) // 30),
        "tied": lambda: draw((m, n)) > 800,
    }[kind]().astype(dtype)
    return A + 1j * A[::-1, ::-1] if A.dtype.kind == "c" else A


def exact(kind, shape, dtype, wrap, standardize):
    A = wrap(matrix(kind, *shape, dtype))
    return linalg.select_columns(A, 16, center=standardize, scale=standardize)


def by_method(method, kind, shape, k):
    return linalg.select_columns(matrix(kind, *shape), k, method=method, random_state=0)


def supervised():
    X = matrix("flat", 80, 600)
    return skcolsel.SupervisedSelector(8).fit(X, X[:, ::50].sum(axis=1)).indices_


def clusters(n_features):
    X = matrix("flat", 400, n_features) + 1500 * (np.arange(400)[:, None] % 3)
    return skcolsel.SpectralClusteringCPQR(3, affinity="auto").fit(X).labels_[:60]


CASES = {
    "supervised": supervised,
    "samples": lambda: skcolsel.SampleSelector(30).fit(matrix("tied", 900, 8)).indices_,
    "sensors": lambda: (
        skcolsel.SensorPlacement(14, costs=np.arange(900) % 3 / 64)
        .fit(matrix("flat", 9, 900))
        .sensors_
    ),
    "clusters in the plane": partial(clusters, 2),
    "clusters in 20 dimensions": partial(clusters, 20),
}
KINDS = "flat", "graded", "deficient", "tied"
for kind in KINDS:
    for shape, wrap in [
        ((30, 90), np.asarray),
        ((70, 3000), np.asarray),
        ((300, 400), np.asfortranarray),
        ((4000, 40), np.asarray),
        ((100, 700), scipy.sparse.csc_array),
    ]:
        for dtype, standardize in [
            ("f8", False),
            ("f8", True),
            ("f4", True),
            ("c8", False),
            ("c16", True),
        ]:
            name = f"{kind} {shape} {dtype}{' standardized' * standardize}"
            CASES[name] = partial(exact, kind, shape, dtype, wrap, standardize)
    # LAPACK breaks ties by rounding error.
    for method in sorted(set(METHODS) - {"geqp3"}):
        CASES[f"{kind} {method}"] = partial(by_method, method, kind, (40, 60), 8)
for method in ("cceqr", "rqrcp", "qrdm"):
    CASES[f"blocked {method}"] = partial(by_method, method, "flat", (640, 600), 450)


def found(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", skcolsel.RankWarning)
        return " ".join(map(str, CASES[name]()))


def recorded():
    return json.loads(RECORD.read_text()) if RECORD.exists() else {}


if __name__ == "__main__":
    known = recorded()
    if "--check" in sys.argv:
        different = [name for name in CASES if found(name) != known[name]]
        sys.exit(f"These selections differ: {different}" if different else None)
    RECORD.write_text(
        json.dumps({name: known.get(name) or found(name) for name in CASES}, indent=0) + "\n"
    )
