"""The shortcuts that only large input takes, against the plain way."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support import gaussian

from skcolsel import SupervisedSelector, datasets
from skcolsel._methods import osinsky
from skcolsel._methods.frobenius.column_fit import ColumnFit
from skcolsel._methods.frobenius.outer_reaches import OuterReaches
from skcolsel._methods.osinsky import steps
from skcolsel._sources import array_source
from skcolsel.linalg import select_columns


@pytest.mark.parametrize("kind", ["table", "copies", "heavy tails"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("include", [None, [7]])
def test_foreseen_steps_are_the_single_steps(kind, order, include, rng, monkeypatch):
    A = datasets.make_factor_table(60, 4200, random_state=0)
    if kind == "copies":
        A = A[:, rng.integers(100, size=4200)]
    elif kind == "heavy tails":
        A = A * rng.lognormal(0, 1, 4200)
    A, kept = np.asarray(A, order=order), []
    expected, confirmed = select_columns(A, 20, method="osinsky", include=include), steps._confirmed
    monkeypatch.setattr(steps, "_ENTRIES_WORTH_FORESIGHT", 0)
    monkeypatch.setattr(steps, "_confirmed", lambda *x: kept.append(confirmed(*x)) or kept[-1])
    assert_array_equal(select_columns(A, 20, method="osinsky", include=include), expected)
    assert max(map(len, kept)) > 1


@pytest.mark.parametrize("shape", [(700, 50), (50, 700)])
@pytest.mark.parametrize("wrap", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize(
    "options", [{}, {"include": [3], "exclude": [0, 9]}, {"center": True}], ids=str
)
def test_a_short_side_gets_exact_vectors(shape, wrap, options, dtype, rng, monkeypatch):
    A = (gaussian(rng, *shape, dtype) * np.linspace(1, 2, shape[1])).astype(dtype)
    expected = select_columns(A, 6, method="osinsky", svd="exact", **options)
    monkeypatch.setattr(osinsky, "_ENTRIES_FOR_EXACT_SVD", 0)
    assert_array_equal(select_columns(wrap(A), 6, method="osinsky", **options), expected)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("k", [0, 4])
def test_reaches_from_the_outer_product(kind, k, rng):
    A = gaussian(rng, 20, 90, kind)
    basis = np.asfortranarray(np.linalg.qr(A[:, :4])[0][:, :k])
    left, shortcut = A - basis @ (basis.conj().T @ A), OuterReaches(array_source(A), A @ A.conj().T)
    expected = [(abs(x) ** 2).sum(axis=0) for x in (left.conj().T @ left, left)]
    assert_allclose(shortcut.against(basis, 1e-4), expected, atol=1e-9)
    assert shortcut.against(np.linalg.qr(A)[0], 1e-4) is None


def test_the_number_of_steps_grows_in_line_with_the_count(rng, monkeypatch):
    X = datasets.make_factor_table(1500, 400, random_state=0)
    y = X[:, :10].sum(axis=1) + rng.standard_normal(1500)
    starts, swaps, begin_with, swap = [], [], ColumnFit.begin_with, ColumnFit.swap
    monkeypatch.setattr(ColumnFit, "begin_with", lambda *x, **k: starts.append(begin_with(*x, **k)))
    monkeypatch.setattr(ColumnFit, "swap", lambda *x: swaps.append(swap(*x)))
    assert len(SupervisedSelector(150).fit(X, y).indices_) == 150
    assert len(starts) < 15
    assert len(swaps) < 300
