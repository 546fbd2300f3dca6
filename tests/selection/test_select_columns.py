"""Behaviour that every method shares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import assert_greedy, gallery, gaussian, layouts, projection_error, standardized

from skcolsel import RankWarning
from skcolsel._input import limits
from skcolsel._selection.table import METHODS
from skcolsel.linalg import select_columns

GREEDY = ["cceqr", "geqp3"]
SHAPES = [(10, 40), (20, 20), (60, 12)]


@pytest.fixture(params=METHODS)
def select(request):
    def call(A, k=None, **options):
        return select_columns(A, k, method=request.param, random_state=0, **options)

    return call


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize(
    ("A", "options", "expected"),
    [
        (np.diag([2.0, 1, 3]), {}, [2, 0, 1]),
        ([[2.0, -6, 3]], {}, [1]),
        (np.outer([1, 2, 3], [1, 4, 2]), {"k": 1}, [1]),
        (np.diag(10.0 ** -np.arange(8)), {"rtol": 3e-3}, [0, 1, 2]),
        (np.diag(10.0 ** -np.arange(8)), {"rtol": 1e-3}, [0, 1, 2]),
        (np.diag(10.0 ** -np.arange(8)), {"rtol": 3e-3, "k": 2}, [0, 1]),
        (np.diag(10.0 ** -np.arange(8)), {"rtol": 3e-3, "k": 6}, [0, 1, 2]),
        ([[2, 1, 1], [0, 1e-10, 0], [0, 0, 1e-9]], {}, [0, 2, 1]),
        (np.diag([1.0, 3, 2]) * 1e-200, {}, [1, 2, 0]),
        (np.array([[1.0, 1], [1, -1]]) * 1.2e308, {}, [0, 1]),
        (np.diag([1e300, 1, 2]), {"exclude": [0]}, [2, 1]),
        (np.c_[np.ones(4), 9 * np.eye(2)[[0, 0, 1, 1]]], {"include": [0]}, [0, 1]),
        (np.zeros((3, 4)), {}, []),
    ],
)
def test_known_pivots(A, options, expected, method):
    columns = select_columns(A, method=method, **options)
    assert columns.dtype == np.intp
    assert columns.tolist() == expected


def test_lowest_index_wins_a_tie():
    A = [[1.0, 1, 0], [0, 0, 2]]
    assert select_columns(A, 2).tolist() == [2, 0]
    assert select_columns(A, 2, method="geqp3").tolist() == [2, 1]


@pytest.mark.parametrize(
    ("A", "options", "expected"),
    [
        (np.repeat(np.eye(2), 3, axis=1), {"k": 4}, [0, 3, 1, 4]),
        ([[9.0, 3, 8, 2, 1]], {"k": 2, "exclude": [0, 2]}, [1, 3]),
        ([[0, 1e-250, 0, 1, 2e-250]], {"k": 5}, [3, 4, 1, 0, 2]),
        (np.zeros((2, 3)), {"k": 2}, [0, 1]),
    ],
)
def test_known_picks_past_the_rank(A, options, expected):
    with pytest.warns(RankWarning) as caught:
        assert select_columns(A, **options).tolist() == expected
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("shape", SHAPES)
def test_stops_at_the_numerical_rank(select, shape, dtype):
    A = gallery("low rank", *shape, dtype)
    columns = select(A)
    assert len(columns) == min(shape) // 3
    assert projection_error(A, columns) < 1e3 * np.finfo(dtype).eps * np.linalg.norm(A)
    assert len(select(np.cos(np.add.outer(np.arange(40.0), np.arange(30.0))))) == 2


def test_default_tolerance_ignores_the_long_side(select):
    assert len(select(np.tile(np.diag([1, 0.01]), (50_000, 1)).astype("f4"))) == 2


@pytest.mark.parametrize("shape", SHAPES)
def test_past_the_rank_zero_columns_come_last(select, shape, dtype):
    A, n = gallery("low rank", *shape, dtype), shape[1]
    A[:, [1, 4]] = 0
    with pytest.warns(RankWarning):
        columns = select(A, n - 1, exclude=[2])
    assert sorted(columns) == [j for j in range(n) if j != 2]
    assert columns[-2:].tolist() == [1, 4]


@pytest.mark.parametrize("shape", SHAPES)
def test_layout_changes_nothing_and_input_is_untouched(select, shape, dtype, tmp_path):
    A = gallery("unit norm", *shape, dtype)
    np.save(tmp_path / "a.npy", A)
    others = {"mapped": np.load(tmp_path / "a.npy", mmap_mode="r"), "frame": pd.DataFrame(A)}
    expected = select(A, 5)
    for stored in (layouts(A) | others).values():
        assert_array_equal(select(stored, 5), expected)
        select(stored, 5, center=True, scale=True, include=[3])
        assert_array_equal(stored, A)


def test_integers_booleans_and_lists_are_float64(select, rng):
    A = rng.integers(0, 9, (12, 20))
    assert_array_equal(select(A.astype(np.uint8), 5), select(A.astype(float), 5))
    assert_array_equal(select(A.tolist(), 5), select(A.astype(float), 5))
    assert_array_equal(select(A > 4, 5), select((A > 4).astype(float), 5))


@pytest.mark.parametrize("options", [{}, {"center": True}, {"center": True, "scale": True}])
def test_extreme_scale(select, options, dtype, rng):
    A = gaussian(rng, 12, 20, dtype)
    reach = np.finfo(dtype).maxexp - 20
    for exponent in (reach + 16, reach // 2, -reach // 2, -reach):
        assert_array_equal(select(A * 2.0**exponent, 6, **options), select(A, 6, **options))


def test_scale_handles_columns_of_any_size(rng):
    A = gaussian(rng, 12, 20)
    sized = A * 10.0 ** rng.integers(-305, 305, 20)
    assert_array_equal(select_columns(sized, scale=True), select_columns(A, scale=True))


@pytest.mark.parametrize("shape", [(12, 300), (16, 3000), (6000, 25)])
@pytest.mark.parametrize(("center", "scale"), [(True, False), (False, True), (True, True)])
def test_center_and_scale_equal_the_explicit_matrix(shape, center, scale, dtype, rng):
    A = ((gaussian(rng, *shape, dtype) + 1) * rng.uniform(1, 3, shape[1])).astype(dtype)
    expected = select_columns(standardized(A, center, scale).astype(dtype), 10)
    for stored in layouts(A).values():
        assert_array_equal(select_columns(stored, 10, center=center, scale=scale), expected)


@pytest.mark.parametrize("m", [7, 50, 30_000])
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize(("precision", "offset"), [("f8", 1e3), ("f8", 1e9), ("f4", 1e3)])
def test_constants_and_shifted_copies_are_dependent(select, m, scale, precision, offset, rng):
    x, y = rng.standard_normal((2, m))
    A = np.c_[x + offset, np.full(m, 0.1), x, y, y - offset, np.full(m, offset / 3)].astype(
        precision
    )
    columns = set(select(A, center=True, scale=scale).tolist())
    assert len(columns) == 2
    assert columns & {0, 2}
    assert columns & {3, 4}


def test_a_noisy_column_does_not_hide_a_small_one(select, rng):
    x, y = rng.standard_normal((2, 100))
    assert len(select(np.c_[x + 1e10, x, 1e-9 * y], center=True)) == 2


@pytest.mark.parametrize("shape", SHAPES)
def test_include_and_exclude(select, shape, dtype, rng):
    A = gaussian(rng, *shape, dtype)
    favourites = select(A, 3)
    forced = np.setdiff1d(np.arange(shape[1]), favourites)[[5, 0]]
    columns = select(A, 7, include=forced, exclude=favourites)
    assert_array_equal(columns[:2], forced)
    assert len(set(columns) - set(favourites)) == 7
    assert_array_equal(select(A, 2, include=forced), forced)


@pytest.mark.parametrize("method", GREEDY)
@pytest.mark.parametrize("shape", [(30, 2000), (9000, 30)])
def test_picks_after_included_columns_are_greedy(method, shape, dtype, rng):
    A = gaussian(rng, *shape, dtype)
    assert_greedy(A, select_columns(A, 20, method=method, include=[7, 3, 9]), start=3)


def test_dependent_included_columns_stay(select, rng):
    A = gaussian(rng, 5, 9)
    A[:, 1], A[:, 2] = 2 * A[:, 0], 0
    columns = select(A, include=[0, 1, 2])
    assert columns[:3].tolist() == [0, 1, 2]
    assert len(columns) == 7


def test_many_included_columns():
    assert_array_equal(select_columns(np.eye(400), include=range(200)), np.arange(400))


@pytest.mark.parametrize("options", [{}, {"center": True}, {"scale": True}, {"exclude": [1]}])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "inf"), (-np.inf, "inf")])
def test_non_finite_entries(select, value, word, options, dtype):
    with pytest.raises(ValueError, match=f"A contains {word}"):
        select(np.diag([1, value, 2]).astype(dtype), **options)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"A": np.ones(3)}, ValueError, "A must be 2-D"),
        ({"A": np.ones((2, 2, 2))}, ValueError, "A must be 2-D"),
        ({"A": np.ones((0, 3))}, ValueError, "A is empty"),
        ({"A": [["a", "b"]]}, TypeError, "A must hold numbers"),
        ({"A": [[1, 2], [3]]}, ValueError, "A must be a rectangular"),
        ({"A": np.ma.masked_equal(np.eye(3), 1)}, ValueError, "A has masked"),
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 4}, ValueError, "k must be at most 3"),
        ({"k": 3, "exclude": [0]}, ValueError, "k must be at most 2.*excluded"),
        ({"k": 1.5}, TypeError, "k must be an integer"),
        ({"k": True}, TypeError, "k must be an integer"),
        ({"rtol": -1}, ValueError, "rtol must be in"),
        ({"rtol": np.nan}, ValueError, "rtol must be in"),
        ({"center": "no"}, TypeError, "center must be True or False"),
        ({"include": [3]}, ValueError, "include holds index 3"),
        ({"exclude": [-1]}, ValueError, "exclude holds index -1"),
        ({"include": [1, 1]}, ValueError, "include repeats"),
        ({"include": [0.5]}, TypeError, "include must be"),
        ({"include": [0, 1], "k": 1}, ValueError, "include holds 2"),
        ({"include": [1], "exclude": [1]}, ValueError, "both include and exclude"),
        ({"exclude": [0, 1, 2]}, ValueError, "exclude holds every"),
        ({"method": "qr"}, ValueError, "method must be one of 'cceqr', 'geqp3'"),
        ({"tau": 1}, TypeError, "no option 'tau'.*rho"),
        ({"rho": 0}, ValueError, "rho must be in"),
        ({"random_state": "x"}, TypeError, "random_state must be"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        select_columns(**({"A": np.eye(3)} | arguments))


def test_a_copy_that_cannot_fit_is_refused(monkeypatch):
    assert 1e9 < limits.installed_memory() < 1e14
    monkeypatch.setattr(limits, "installed_memory", lambda: 10_000)
    with pytest.raises(ValueError, match=r"geqp3.*dense copy.*cceqr"):
        select_columns(np.eye(100), method="geqp3")


def test_verbose(select, capsys):
    select(np.eye(4))
    assert capsys.readouterr() == ("", "")
    select(np.eye(4), verbose=True)
    assert "4/4" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["cceqr", "geqp3", "rqrcp", "qrdm", "strong", "ordered"])
@pytest.mark.parametrize("shape", [(400, 200), (1000, 500), (20_000, 20), (100_000, 4)])
@pytest.mark.parametrize("precision", ["f4", "f8"])
def test_rank_of_repeated_values(method, shape, precision):
    """Their rounding errors add up instead of cancelling."""
    m, n = shape
    dummies = np.eye(n, dtype=precision)[np.arange(m) % n]
    assert len(select_columns(dummies, method=method, center=True, random_state=0)) == n - 1
    assert len(select_columns(np.tile(dummies / 10 + 0.3, 2), method=method, random_state=0)) == n
