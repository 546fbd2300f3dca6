"""The shortcuts that only large input takes, against the plain way."""

from unittest.mock import patch

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support import data_path, gaussian, optimal_error, projection_error

from skcolsel import SupervisedSelector, datasets
from skcolsel._methods import osinsky
from skcolsel._methods.frobenius import reconstruction
from skcolsel._methods.frobenius.column_fit import ColumnFit
from skcolsel._methods.frobenius.outer_reaches import OuterReaches
from skcolsel._methods.frobenius.reconstruction import _Reconstruction
from skcolsel._methods.osinsky import steps
from skcolsel._sources import array_source
from skcolsel.linalg import assess, select_columns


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


@pytest.mark.parametrize(("k", "is_needed"), [(5, False), (12, False), (21, True), (50, True)])
def test_osinskys_start_is_left_out_where_the_bound_is_proved(k, is_needed):
    A, start = datasets.make_factor_table(60, 900, random_state=0), _Reconstruction._osinsky_start
    with patch.object(_Reconstruction, "_osinsky_start", autospec=True, side_effect=start) as spy:
        columns = select_columns(A, k, method="frobenius")
    assert spy.called == is_needed
    assert projection_error(A, columns) <= np.sqrt(k + 1) * optimal_error(A, k)


def test_osinskys_start_rescues_the_bound(rng):
    """The first column is nearly the best single one, but spoils every pair that holds it."""
    A = np.zeros((12, 5))
    A[:3, :3] = [[1, 1, 1], [0, 0.1, -0.1], [0.01, 0, 0]]
    A[3:, 3:] = 1e-6 * gaussian(rng, 9, 2)
    A = np.repeat(A, [1, 200, 200, 1, 1], axis=1)
    greedy = select_columns(A, 2, method="frobenius", max_sweeps=0, target=A)
    columns = select_columns(A, 2, method="frobenius", max_sweeps=0)
    bound = np.sqrt(3) * optimal_error(A, 2)
    assert projection_error(A, columns) <= bound < projection_error(A, greedy)


@pytest.mark.slow
def test_leaving_out_osinskys_start_costs_real_tables_little(monkeypatch):
    ratios = []
    for path in sorted(data_path("features", "colon.npz").parent.glob("*.npz")):
        X, errors = np.load(path)["X"].astype(float), []
        for dimensions in reconstruction._DIMENSIONS_PER_PICK, np.inf:
            with monkeypatch.context() as changes:
                changes.setattr(reconstruction, "_DIMENSIONS_PER_PICK", dimensions)
                errors.append(assess(X, select_columns(X, 20, method="frobenius")).error)
        ratios.append(errors[0] / errors[1])
    assert np.mean(ratios) <= 1.003


@pytest.mark.parametrize("options", [{}, {"center": True, "scale": True}], ids=str)
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_near_square_table_is_searched_alike_by_rows_and_by_columns(kind, options):
    A = datasets.make_factor_table(203, 301, random_state=0).astype(kind, order="C")
    expected = select_columns(np.asfortranarray(A), 15, method="frobenius", **options)
    assert_array_equal(select_columns(A, 15, method="frobenius", **options), expected)


def test_the_number_of_steps_grows_in_line_with_the_count(rng, monkeypatch):
    X = datasets.make_factor_table(1500, 400, random_state=0)
    y = X[:, :10].sum(axis=1) + rng.standard_normal(1500)
    starts, swaps, begin_with, swap = [], [], ColumnFit.begin_with, ColumnFit.swap
    monkeypatch.setattr(ColumnFit, "begin_with", lambda *x, **k: starts.append(begin_with(*x, **k)))
    monkeypatch.setattr(ColumnFit, "swap", lambda *x: swaps.append(swap(*x)))
    assert len(SupervisedSelector(150).fit(X, y).indices_) == 150
    assert len(starts) < 15
    assert len(swaps) < 300
