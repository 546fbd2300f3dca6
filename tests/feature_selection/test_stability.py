"""How often picks recur, beside the definitions and a selector that notes what it is given."""

import pickle
import re
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator
from sklearn.decomposition import PCA
from sklearn.feature_selection import RFECV, SelectKBest, VarianceThreshold, f_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support import gaussian
from tables import LIBRARIES

from skcolsel import (
    CCEQRSelector,
    RankWarning,
    SampleSelector,
    SupervisedSelectorCV,
    TableSelector,
    selection_stability,
)
from skcolsel import SupervisedSelector as S
from skcolsel._stability.result import summarized
from skcolsel.plotting import StabilityDisplay

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def twins(rng):
    """Column 0 matters, and so does what columns 1 and 2 share."""
    X = gaussian(rng, 200, 20)
    y = X[:, 0] + X[:, 1] + rng.standard_normal(200)
    X[:, 2] = X[:, 1] + rng.standard_normal(200) / 10
    # Neither twin is better on the whole sample.
    X, other = X[:100], X[:100].copy()
    other[:, [1, 2]] = X[:, [2, 1]]
    return np.vstack([X, other]), np.tile(y[:100], 2)


def rows_seen(m, y=None, **options):
    seen = []

    class Spy(BaseEstimator):
        def fit(self, X, y):
            seen.append(X[:, 0])
            return self

        def get_support(self):
            return np.array([True, False])

    selection_stability(Spy(), np.c_[:m, :m], y, random_state=0, **options)
    return seen


@pytest.mark.parametrize("y", [None, np.linspace(0, 1, 41), np.ones((41, 3)), [np.nan] * 41])
def test_halves_are_drawn_evenly_without_replacement(y):
    seen = rows_seen(41, y, n_resamples=400)
    assert [len(set(rows)) for rows in seen] == [20] * 400
    assert_allclose(np.bincount(np.concatenate(seen)) / 400, 0.5, atol=0.11)


def test_classes_and_events_are_in_proportion():
    codes = np.repeat([0, 1, 2], [90, 8, 2])
    for y in codes, np.array(["a", "b", "c"])[codes], pd.Series(codes + 0.5, dtype="category"):
        assert {tuple(np.bincount(codes[x])) for x in rows_seen(100, y)} == {(45, 4, 1)}
    survival = np.rec.fromarrays([codes == 1, np.arange(100.0)])
    assert {survival.f0[x].sum() for x in rows_seen(100, survival)} == {4}


def test_groups_stay_whole_and_share_a_rare_class(rng):
    patients = rng.permutation(np.repeat(np.arange(20), 5))
    y = np.isin(np.arange(100), [np.argmax(patients == i) for i in range(4)])
    for rows in rows_seen(100, y, groups=[f"p{i}" for i in patients]):
        assert np.unique(patients[rows], return_counts=True)[1].tolist() == [5] * 10
        assert y[rows].sum() == 2


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 10_000), st.integers(2, 30))
def test_the_index_and_the_substitutes_follow_their_definitions(seed, total):
    rng = np.random.default_rng(seed)
    Z = rng.random((total, 8)) < rng.random(8)
    Z[:, 1] = ~Z[:, 0]
    found = summarized([np.flatnonzero(row) for row in Z], 8, None, None)
    assert_allclose(found.frequencies, Z.mean(axis=0))
    # The mean overlap of two selections gives the same index.
    overlap, k = (1 * Z @ Z.T)[~np.eye(total, dtype=bool)].mean(), Z.sum(axis=1).mean()
    assert found.index == pytest.approx((overlap - k**2 / 8) / (k - k**2 / 8), abs=1e-12)
    assert list(found.substitutes) == np.flatnonzero(Z.mean(axis=0) >= 0.2).tolist()
    for i, others in found.substitutes.items():
        tables = (np.bincount(2 * Z[:, i] + z, minlength=4).reshape(2, 2) for z in Z.T)
        chances = [scipy.stats.fisher_exact(x, "less").pvalue for x in tables]
        assert sorted(others) == np.flatnonzero(np.array(chances) < 0.01).tolist()


@pytest.mark.parametrize(
    "selector",
    [
        S(2),
        make_pipeline("passthrough", VarianceThreshold(), StandardScaler(), S(2), Ridge()),
        SupervisedSelectorCV(2),
    ],
    ids=repr,
)
def test_twins_stand_in_for_each_other(selector, twins):
    X, y = twins
    X[:, 5] = 1
    warnings.filterwarnings("ignore", "The (held-out error is still falling|folds differ)")
    found = selection_stability(selector, X, y, random_state=0)
    assert found.substitutes == {0: [], 1: [2], 2: [1]}
    assert (found.frequencies[0], found.frequencies[1:3].sum()) == (1, pytest.approx(1))
    assert 0.6 < found.index < 0.8
    assert not hasattr(selector, "n_features_in_")


def test_a_sure_selection_and_a_random_one(twins, rng):
    assert selection_stability(SelectKBest(f_regression, k=3), *twins, random_state=0).index == 1
    noise = selection_stability(S(5), gaussian(rng, 60, 2000), rng.random(60), random_state=0)
    assert abs(noise.index) < 0.1
    assert np.isnan(selection_stability(VarianceThreshold(), twins[0]).index)


@pytest.mark.parametrize("store", [scipy.sparse.coo_array, np.ndarray.tolist, da.from_array])
def test_other_containers(store, twins):
    X, y = twins
    for selector, target in (S(2), y), (CCEQRSelector(3), None):
        found, expected = (
            selection_stability(selector, x, target, n_resamples=4, random_state=0)
            for x in (store(X), X)
        )
        assert_array_equal(found.frequencies, expected.frequencies)


@pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)
def test_a_raw_frame_and_its_plot(convert, rng):
    X = pd.DataFrame({"town": rng.choice(["Ely", "Rye"], 200), "luck": rng.random(200)})
    X["age"] = rng.standard_normal(200)
    y = 3 * (X.town == "Rye") + X.age + rng.standard_normal(200) / 4
    ax = Figure().subplots()
    display = StabilityDisplay.from_estimator(
        TableSelector(2), convert(X), y, n_resamples=3, random_state=0, ax=ax
    )
    assert display.stability.substitutes == {"town": [], "age": []}
    assert np.asarray(display.stability.report()["frequency"]).tolist() == [1, 0, 1]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["town", "age"]


def test_the_report_the_plot_and_a_pickle(twins):
    X = pd.DataFrame(twins[0]).add_prefix("g")
    stored = pickle.dumps(selection_stability(S(2), X, twins[1], random_state=0))
    assert not re.search(rb"skcolsel[a-z_.]*\._", stored)
    found = pickle.loads(stored)
    assert found.report()["substitutes"][:4].tolist() == ["", "g2", "g1", ""]
    display = StabilityDisplay(found, max_features=2).plot(Figure().subplots())
    assert [bar.get_width() for bar in display.bars_] == [1, found.frequencies[1:].max()]
    assert [text.get_text() for text in display.ax_.texts] in (["", "or g1"], ["", "or g2"])


def test_parallel_fits_agree_and_report_progress_and_warnings(twins, capsys):
    X, found = twins[0][:12], []
    for n_jobs in None, 2:
        with pytest.warns(RankWarning, match="In 6 of 6 halves") as caught:
            found.append(
                selection_stability(
                    CCEQRSelector(8), X, n_resamples=6, random_state=0, n_jobs=n_jobs, verbose=True
                ).frequencies
            )
        assert len(caught) == 1
        assert "6/6" in capsys.readouterr().err
    assert_array_equal(*found)


def test_groups_reach_a_selector_that_needs_them(twins):
    cv = GroupKFold(3)
    warnings.filterwarnings("ignore", "The held-out error is still falling")
    ours = SupervisedSelectorCV(3, cv=cv)
    for selector in ours, make_pipeline(StandardScaler(), ours), RFECV(Ridge(), step=5, cv=cv):
        found = selection_stability(
            selector, *twins, groups=np.arange(200) % 20, n_resamples=2, random_state=0
        )
        assert found.frequencies[0] == 1


def test_classes_stay_classes_in_a_half(rng):
    y = np.repeat(np.arange(20), 4)
    X = np.c_[y + rng.standard_normal(80) * 4, rng.permutation(20)[y]]
    assert selection_stability(S(1), X, y, n_resamples=5, random_state=0).frequencies.tolist() == [
        0,
        1,
    ]


@pytest.mark.parametrize(
    ("selector", "options", "message"),
    [
        (Ridge(), {}, "get_support"),
        (SampleSelector(3), {}, "get_support"),
        (make_pipeline(PCA(4), S(2)), {}, "no column of X"),
        (SupervisedSelectorCV(cv=[([0], [1])]), {}, "cv lists rows"),
        (S(2), {"n_resamples": 1}, "n_resamples"),
        (S(2), {"groups": [1, 2]}, "a label for each"),
        (S(2), {"groups": [None] * 200}, "missing labels"),
        (S(2), {"groups": [1] * 200}, "two groups"),
    ],
)
def test_bad_input(selector, options, message, twins):
    with pytest.raises((TypeError, ValueError), match=message):
        selection_stability(selector, *twins, **options)
