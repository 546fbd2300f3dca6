import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from support import load

from skcolsel import RankWarning, SensorPlacement, linalg


def by_the_rule(modes, count, costs=0, is_allowed=lambda picks, j: True, include=()):
    residual, picks = modes.copy(), []
    for step in range(count):
        merits = np.linalg.norm(residual, axis=0) - costs
        order = np.argsort(-merits.round(12), kind="stable")
        free = (j for j in order if j not in picks and is_allowed(picks, j))
        picks.append(include[step] if step < len(include) else next(free))
        if (norm := np.linalg.norm(pivot := residual[:, picks[-1]])) > 1e-13:
            residual = residual - np.outer(pivot, pivot @ residual) / norm**2
    return picks


def modes_of(X, count):
    return np.linalg.svd(X.astype(float), full_matrices=False)[2][:count]


@pytest.mark.parametrize("candidates", [2, 64])
@pytest.mark.parametrize("weight", [0, 0.02, 5])
@pytest.mark.parametrize("kind", ["wide", "tall", "graded", "orthonormal", "single", "tied"])
def test_picks_follow_the_rule(kind, weight, candidates, rng, monkeypatch):
    monkeypatch.setattr("skcolsel._placement.penalized._BLOCK_ENTRIES", 0)
    monkeypatch.setattr("skcolsel._placement.penalized._FEWEST_CANDIDATES", candidates)
    X, costs = rng.standard_normal((12, 300)), rng.integers(4, size=300)
    X = {
        "wide": X,
        "tall": rng.standard_normal((400, 300)),
        "graded": X * 0.2 ** np.arange(12)[:, None],
        "orthonormal": modes_of(X, 10),
        "single": X.astype(np.float32),
        "tied": np.tile(np.eye(10), 30) / np.sqrt(30),
    }[kind]
    model = SensorPlacement(10, costs=costs, cost_weight=weight).fit(X)
    modes = modes_of(X, 10)
    assert_allclose(model.components_.T @ model.components_, modes.T @ modes, atol=1e-9)
    assert model.sensors_.tolist() == by_the_rule(modes, 10, weight * costs)


def test_without_constraints_it_is_qdeim(rng):
    X = rng.standard_normal((20, 200))
    assert_array_equal(
        SensorPlacement(30, n_modes=6).fit(X).sensors_, linalg.qdeim(modes_of(X, 6).T, 30)
    )
    loose = SensorPlacement(30, n_modes=6, regions=[(range(200), 30)]).fit(X)
    assert_array_equal(loose.sensors_, linalg.qdeim(modes_of(X, 6).T, 30))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 8), st.integers(2, 16), st.sampled_from([0, 0.1, 9]), st.integers(0))
def test_constraints_hold_for_every_sensor(n_modes, n_sensors, weight, seed):
    rng = np.random.default_rng(seed)
    X, coords, costs = rng.standard_normal((8, 250)), rng.random((250, 2)), rng.random(250)
    regions, coords[:2] = (
        [(coords[:, 0] < 0.4, 3), (np.arange(0, 250, 3), 2), ([7, 8], 0)],
        [[0.9, 0], [0.9, 1]],
    )
    members = [np.arange(250)[locations] for locations, _ in regions]
    model = SensorPlacement(
        n_sensors,
        n_modes=n_modes,
        costs=costs,
        cost_weight=weight,
        coords=coords,
        min_distance=0.08,
        regions=regions,
        include=[1, 0],
        exclude=range(200, 250),
    ).fit(X)

    def is_allowed(picks, j):
        counts = [np.isin([*picks, j], locations).sum() for locations in members]
        is_apart = pdist(coords[[*picks, j]]).min(initial=1) >= 0.08
        return j < 200 and is_apart and (np.array(counts) <= [3, 2, 0]).all()

    found, count = model.sensors_.tolist(), min(n_modes, n_sensors)
    assert len(set(found)) == n_sensors
    assert all(is_allowed(found[:step], found[step]) for step in range(n_sensors))
    assert found[:count] == by_the_rule(
        modes_of(X, n_modes), count, weight * costs, is_allowed, [1, 0]
    )


def test_costs_also_steer_sensors_beyond_the_modes(rng):
    X, costs = rng.standard_normal((4, 100)), np.arange(100) % 2
    assert not costs[SensorPlacement(30, costs=costs).fit(X).sensors_].any()
    nearly_free = SensorPlacement(30, costs=costs, cost_weight=1e-9).fit(X)
    assert_array_equal(nearly_free.sensors_, SensorPlacement(30).fit(X).sensors_)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_sensors", [3, 5, 12])
def test_rebuilding_is_least_squares(n_sensors, dtype, rng):
    X = rng.standard_normal((30, 60)).astype(dtype)
    model, modes = SensorPlacement(n_sensors, n_modes=5).fit(X[:20]), modes_of(X[:20], 5)
    assert_array_equal(readings := model.transform(X[20:]), X[20:, model.sensors_])
    values = np.linalg.svd(X[:20].astype(float), compute_uv=False)[:5]
    assert_allclose(model.singular_values_, values)
    modes = modes * values[:, None]
    expected = np.linalg.lstsq(modes[:, model.sensors_].T, readings.T, rcond=None)[0].T @ modes
    assert model.inverse_transform(readings).dtype == dtype
    assert_allclose(model.inverse_transform(readings), expected, atol=1e-5)
    assert model.score(X[20:]) == pytest.approx(
        -np.linalg.norm(expected - X[20:]) / np.linalg.norm(X[20:]), 1e-5
    )


@pytest.mark.parametrize("size", [0, 1e-300, 1, 1e300])
def test_rank_deficient_snapshots_of_any_size(size, rng):
    X = size * (rng.standard_normal((10, 3)) @ rng.standard_normal((3, 40)))
    with pytest.warns(RankWarning, match="n_modes is 5"):
        model = SensorPlacement(6, n_modes=5, costs=np.arange(40) < 9).fit(X)
    assert (len(model.components_), len(set(model.sensors_))) == (3 * bool(size), 6)
    assert model.sensors_.min() >= 9
    assert model.score(X) > -1e-12


def test_names(rng):
    X = pd.DataFrame(rng.standard_normal((5, 6)), columns=list("abcdef"))
    model = SensorPlacement(3, include=["e"], regions=[(["a", "b", "c"], 0)]).set_output(
        transform="pandas"
    )
    readings = model.fit_transform(X)
    assert (readings.columns[0], set(readings)) == ("e", set("def"))
    assert model.inverse_transform(readings).shape == X.shape
    with pytest.raises(ValueError, match="in the order picked: columns 'e'"):
        model.inverse_transform(readings.iloc[:, ::-1])


def test_given_modes_keep_their_order(rng):
    modes = modes_of(rng.standard_normal((8, 50)), 8)
    for given_modes in (modes, modes.astype(np.float32)):
        assert_array_equal(SensorPlacement(3).fit(given_modes).components_, given_modes[:3])


def test_points_exactly_the_least_distance_apart_are_allowed():
    model = SensorPlacement(11, coords=np.linspace(0, 1, 11), min_distance=0.1)
    assert len(set(model.fit(np.eye(11)).sensors_)) == 11


def test_a_real_field_is_rebuilt_better_than_from_random_sensors(rng):
    data = load("fields", "opti_twist_temperature")
    X, coords = data["X"].astype(float), data["coords"]
    apart = 0.05 * np.ptp(coords)
    model = SensorPlacement(12, n_modes=8, coords=coords, min_distance=apart).fit(X[::2])
    assert pdist(coords[model.sensors_]).min() >= apart
    chance = (
        SensorPlacement(12, n_modes=8, include=rng.choice(X.shape[1], 12, False)) for _ in range(9)
    )
    assert model.score(X[1::2]) > np.median([other.fit(X[::2]).score(X[1::2]) for other in chance])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"costs": -np.arange(10)}, "costs must not be negative"),
        ({"costs": np.full(10, np.inf)}, "costs contains infinity"),
        ({"costs": np.full(10, np.nan)}, "costs contains NaN"),
        ({"costs": [1, 2]}, "costs must have one entry for each of 10"),
        ({"cost_weight": -1}, "cost_weight must"),
        ({"coords": np.ones((9, 2))}, "coords must have one row for each of 10"),
        ({"min_distance": 1}, "min_distance needs coords"),
        ({"coords": range(10), "min_distance": 6}, "Only [12] of n_sensors=3 could be placed"),
        ({"regions": [(range(10), 2)]}, "Only 2 of n_sensors=3 could be placed"),
        ({"regions": [[1, 2, 3]]}, "regions must be a list of pairs"),
        ({"regions": [([10], 1)]}, r"regions\[0\] holds index 10"),
        ({"regions": [([1, 2], 1)], "include": [1, 2]}, "include holds location 2"),
        ({"n_modes": 0}, "n_modes must"),
    ],
)
def test_bad_input_is_named(options, message, rng):
    with pytest.raises(ValueError, match=message):
        SensorPlacement(3, **options).fit(rng.standard_normal((4, 10)))
