"""What doc/migrating.rst says of scikit-learn's estimators, with both sides run."""

import numpy as np
import pytest
import scipy.sparse
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster import SpectralClustering
from sklearn.datasets import load_digits, make_blobs
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LinearRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.fixes import parse_version
from support import gaussian

from skcolsel import (
    TUXV,
    RankWarning,
    RRQRRegression,
    SpectralClusteringCPQR,
    SupervisedSelectorCV,
    TableSelector,
)

TOL_CUTS_THE_RANK = parse_version(sklearn.__version__).release >= (1, 9)


def changed_defaults(ours, theirs):
    """Our default for each of their parameters where it differs. A missing one is an error."""
    defaults = ours().get_params()
    return {
        name: defaults[name]
        for name, value in theirs().get_params().items()
        if defaults[name] != value
    }


def fitted(model):
    names = (name for name in dir(model) if name.endswith("_") and not name.startswith("_"))
    return {name for name in names if hasattr(model, name)}


def test_defaults():
    tol = {"tol": None} if "tol" in LinearRegression().get_params() else {}
    assert changed_defaults(RRQRRegression, LinearRegression) == tol
    assert changed_defaults(TUXV, TruncatedSVD) == {"n_iter": 1, "n_oversamples": 8}
    assert (TruncatedSVD().n_iter, TruncatedSVD().n_oversamples) == (5, 10)
    assert changed_defaults(SpectralClusteringCPQR, SpectralClustering) == {
        "assign_labels": "cluster_qr"
    }


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("options", [{}, {"fit_intercept": False}, {"positive": True}], ids=str)
def test_regression_has_the_same_fit(options, kind, rng):
    X, Y, weights = gaussian(rng, 40, 5, kind), gaussian(rng, 40, 2, kind), rng.random(40)
    for y in (Y, Y[:, 0]):
        ours = RRQRRegression(**options).fit(X, y, weights)
        theirs = LinearRegression(**options).fit(X, y, weights)
        assert ours.coef_.shape == theirs.coef_.shape
        assert ours.coef_.dtype == kind
        for value in (lambda m: m.coef_, lambda m: m.intercept_, lambda m: m.predict(X)):
            assert_allclose(value(ours), value(theirs), atol=200 * np.finfo(kind).eps)


def test_regression_spreads_weight_over_collinear_columns_alike(rng):
    X, y = gaussian(rng, 40, 3), rng.standard_normal(40)
    X = np.c_[X, X[:, 0] + 2 * X[:, 1]]
    ours, theirs = RRQRRegression().fit(X, y), LinearRegression().fit(X, y)
    assert ours.rank_ == theirs.rank_ == 3
    assert_allclose(ours.coef_, theirs.coef_)


def test_regression_attributes(rng):
    X, Y = gaussian(rng, 40, 5), gaussian(rng, 40, 2)
    for data, options, lost, gained in [
        (X, {}, {"singular_"}, set()),
        (X, {"positive": True}, set(), {"rank_"}),
        (scipy.sparse.csr_array(X), {}, set(), {"rank_"}),
    ]:
        ours, theirs = (
            fitted(kind(**options).fit(data, Y)) for kind in (RRQRRegression, LinearRegression)
        )
        assert (theirs - ours, ours - theirs) == (lost, gained)
    assert RRQRRegression(fit_intercept=False).fit(X, Y).intercept_.tolist() == [0, 0]
    assert np.ndim(LinearRegression(fit_intercept=False).fit(X, Y).intercept_) == 0


@pytest.mark.parametrize(("unit", "is_cut"), [(1e-7, TOL_CUTS_THE_RANK), (1e-18, True)])
def test_only_linear_regression_drops_a_column_for_its_units(unit, is_cut, rng):
    Z = gaussian(rng, 40, 3)
    X, y = Z * [1, 1, unit], Z.sum(axis=1)
    assert LinearRegression().fit(X, y).rank_ == 3 - is_cut
    for tol in (None, 1e-6):
        assert_allclose(RRQRRegression(tol=tol).fit(X, y).coef_, [1, 1, 1 / unit])


def test_regression_keeps_a_nearly_collinear_column_unless_given_tol(rng):
    a, b = gaussian(rng, 2, 40)
    X = np.c_[a, a + 1e-8 * b]
    assert [RRQRRegression(tol=tol).fit(X, b).rank_ for tol in (None, 1e-6)] == [2, 1]
    assert LinearRegression().fit(X, b).rank_ == 2 - TOL_CUTS_THE_RANK


def test_sparse_regression_is_solved_directly(rng):
    X, y = gaussian(rng, 200, 40) * np.logspace(0, -3, 40), rng.standard_normal(200)
    sparse, exact = scipy.sparse.csr_array(X), LinearRegression().fit(X, y).coef_
    assert_allclose(RRQRRegression().fit(sparse, y).coef_, exact, rtol=1e-8)
    assert not np.allclose(LinearRegression().fit(sparse, y).coef_, exact, rtol=1e-3)

    exact = LinearRegression(positive=True).fit(X, y).coef_
    assert_allclose(RRQRRegression(positive=True).fit(sparse, y).coef_, exact, atol=1e-8)
    with pytest.raises(TypeError, match="dense"):
        LinearRegression(positive=True).fit(sparse, y)


def test_a_large_wide_sparse_regression_is_refused():
    X, y = scipy.sparse.eye_array(6000, format="csr"), np.arange(6000.0)
    assert LinearRegression().fit(X, y).score(X, y) > 0.99
    with pytest.raises(ValueError, match="dense in memory"):
        RRQRRegression().fit(X, y)


@pytest.fixture(scope="module")
def digits():
    X = load_digits().data
    return X, np.linalg.svd(X, compute_uv=False)


@pytest.mark.parametrize("store", [np.asarray, np.float32, scipy.sparse.csr_array])
@pytest.mark.parametrize("algorithm", ["krylov", "arpack"])
def test_tuxv_has_the_same_attributes_and_signs(algorithm, store, digits):
    X = store(digits[0][:300])
    ours = TUXV(5, algorithm=algorithm, random_state=0).fit(X)
    theirs = TruncatedSVD(5, algorithm="arpack", random_state=0).fit(X)
    assert fitted(ours) == fitted(theirs)
    for name in fitted(theirs):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-3, atol=1e-3)
    assert ours.transform(X).dtype == theirs.transform(X).dtype
    assert_allclose(ours.transform(X), theirs.transform(X), atol=0.05)
    assert ours.get_feature_names_out()[0] == "tuxv0"
    assert theirs.get_feature_names_out()[0] == "truncatedsvd0"


def worst_error(model, X, exact):
    found = model.set_params(random_state=0).fit(X).singular_values_
    return abs(found / exact[: len(found)] - 1).max()


def test_krylov_is_as_accurate_as_its_tol_asks(digits, rng):
    noise = gaussian(rng, 300, 100)
    flat = noise, np.linalg.svd(noise, compute_uv=False)
    assert worst_error(TUXV(5, algorithm="krylov"), *flat) < worst_error(TruncatedSVD(5), *flat)
    theirs = worst_error(TruncatedSVD(2), *digits)
    assert theirs < worst_error(TUXV(2, algorithm="krylov"), *digits) < 0.05**2
    assert worst_error(TUXV(2, algorithm="krylov", tol=1e-6), *digits) < theirs


def test_the_default_tuxv_approximates_well_with_low_singular_values(digits):
    X, exact = digits
    ours, theirs = (kind(10, random_state=0).fit(X) for kind in (TUXV, TruncatedSVD))
    assert_allclose(theirs.singular_values_, exact[:10], rtol=1e-4)
    assert (ours.singular_values_ / exact[:10]).min() < 0.8
    errors = [np.linalg.norm(X - m.inverse_transform(m.transform(X))) for m in (ours, theirs)]
    assert errors[1] < errors[0] < 1.25 * errors[1]


@pytest.mark.parametrize(
    ("algorithm", "option"),
    [
        ("krylov", {"n_iter": 0}),
        ("krylov", {"n_oversamples": 1}),
        ("randomized", {"power_iteration_normalizer": "none"}),
    ],
)
def test_options_that_tuxv_ignores(algorithm, option, digits):
    def components(kind, **options):
        return kind(5, random_state=0, **options).fit(digits[0][:300]).components_

    assert not np.array_equal(components(TruncatedSVD), components(TruncatedSVD, **option))
    assert_array_equal(
        components(TUXV, algorithm=algorithm), components(TUXV, algorithm=algorithm, **option)
    )


@pytest.mark.filterwarnings("error")
def test_tuxv_at_the_limits_of_the_shape(rng):
    X = gaussian(rng, 6, 20)
    assert len(TruncatedSVD(10, random_state=0).fit(X).components_) == 6
    with pytest.warns(RankWarning):
        assert len(TUXV(10, random_state=0).fit(X).components_) == 6
    assert TUXV(1, random_state=0).fit(X[:, :1]).components_.shape == (1, 1)
    with pytest.raises(ValueError, match="minimum of 2"):
        TruncatedSVD(1).fit(X[:, :1])


@pytest.fixture
def square(rng):
    """Points without clusters, so that equal labels need equal eigenvectors."""
    return 4 * rng.random((150, 2))


def both_clusterings(X, n_clusters, assign_labels="cluster_qr", **options):
    return [
        kind(n_clusters, assign_labels=assign_labels, random_state=0, **options).fit(X)
        for kind in (SpectralClusteringCPQR, SpectralClustering)
    ]


@pytest.mark.parametrize("affinity", ["rbf", "nearest_neighbors"])
def test_clustering_has_the_same_affinities_and_labels(affinity, square):
    ours, theirs = both_clusterings(square, 4, affinity=affinity)
    assert ours.regularization_ == 0
    assert adjusted_rand_score(ours.labels_, theirs.labels_) == 1
    assert abs(ours.affinity_matrix_ - theirs.affinity_matrix_).max() < 1e-12
    assert fitted(theirs) < fitted(ours)


@pytest.mark.parametrize("assign_labels", ["kmeans", "discretize"])
def test_random_label_assignments_agree_only_nearly(assign_labels, square):
    ours, theirs = both_clusterings(square, 4, assign_labels)
    assert adjusted_rand_score(ours.labels_, theirs.labels_) > 0.9
    assert not np.array_equal(ours.labels_, theirs.labels_)


def test_the_type_of_the_labels(square):
    ours, theirs = both_clusterings(square, 4, "kmeans")
    assert (ours.labels_.dtype, theirs.labels_.dtype) == (np.intp, np.int32)


def test_regularization_keeps_stray_points_from_being_a_cluster():
    X = make_blobs(200, centers=[[0, 0], [3, 0]], cluster_std=0.6, random_state=0)[0]
    X = np.r_[X, [[1.5, 3.5], [1.5, 3.6]]]
    ours, theirs = both_clusterings(X, 2)
    assert np.bincount(theirs.labels_).min() == 2
    assert np.bincount(ours.labels_).min() > 90
    plain = SpectralClusteringCPQR(2, regularization=0, random_state=0).fit(X)
    assert adjusted_rand_score(plain.labels_, theirs.labels_) == 1


def test_a_disconnected_graph_is_clustered_alike_for_every_seed():
    centers = [[0, 0], [30, 0], [0, 30], [30, 30]]
    X = make_blobs([50, 40, 20, 15], centers=centers, random_state=0)[0]

    def n_clusterings(kind):
        options = {"affinity": "nearest_neighbors", "assign_labels": "cluster_qr"}
        runs = (kind(2, random_state=seed, **options).fit_predict(X) for seed in range(30))
        return len({tuple(labels == labels[0]) for labels in runs})

    assert n_clusterings(SpectralClusteringCPQR) == 1
    with pytest.warns(UserWarning, match="not fully connected"):
        assert n_clusterings(SpectralClustering) > 1


@pytest.mark.parametrize("n_components", [2, 5])
@pytest.mark.parametrize("assign_labels", ["cluster_qr", "discretize"])
def test_n_components_does_not_set_the_number_of_labels(assign_labels, n_components, square):
    ours, theirs = both_clusterings(square, 3, assign_labels, n_components=n_components)
    assert (len(set(ours.labels_)), len(set(theirs.labels_))) == (3, n_components)


def test_equal_points_are_never_split():
    X = np.repeat([[0.0, 0.0], [1.0, 1.0]], 9, axis=0)
    with pytest.warns(UserWarning, match="too few distinct"):
        ours, theirs = both_clusterings(X, 3, "kmeans")
    assert (len(set(ours.labels_)), len(set(theirs.labels_))) == (2, 3)


def test_negative_affinities_are_refused(square):
    affinities = rbf_kernel(square) - 1e-4
    SpectralClustering(3, affinity="precomputed", random_state=0).fit(affinities)
    with pytest.raises(ValueError, match="Negative"):
        SpectralClusteringCPQR(3, affinity="precomputed").fit(affinities)


def test_a_large_kernel_is_never_formed(rng):
    model = SpectralClusteringCPQR(4, random_state=0).fit(rng.random((4001, 2)))
    assert model.rank_ < 4001
    assert not hasattr(model, "affinity_matrix_")


@pytest.fixture(scope="module")
def linear():
    rng = np.random.default_rng(0)
    X = gaussian(rng, 100, 8)
    return X, X[:, [1, 4, 6]] @ [3, -2, 1] + 0.3 * rng.standard_normal(100)


def test_rfecv_and_ours_find_the_same_plain_signal(linear):
    ours, theirs = SupervisedSelectorCV().fit(*linear), RFECV(LinearRegression()).fit(*linear)
    assert ours.n_features_ == theirs.n_features_ == 3
    assert_array_equal(ours.get_support(), theirs.get_support())
    assert_array_equal(ours.transform(linear[0]), theirs.transform(linear[0]))
    assert ours.score(*linear) == pytest.approx(theirs.score(*linear), abs=1e-4)
    for key in ("n_features", "mean_test_score", "std_test_score", "split0_test_score"):
        assert_allclose(ours.cv_results_[key][2], theirs.cv_results_[key][2], atol=1e-3)


def test_what_only_rfecv_has(linear):
    ours, theirs = SupervisedSelectorCV().fit(*linear), RFECV(LinearRegression()).fit(*linear)
    shared = {"cv", "scoring", "verbose"}
    assert set(theirs.get_params(deep=False)) & set(ours.get_params()) == shared
    assert fitted(theirs) - fitted(ours) == {"estimator_", "ranking_"}
    assert (hasattr(ours, "predict"), hasattr(theirs, "predict")) == (False, True)
    assert sorted(theirs.ranking_) == [1, 1, 1, 2, 3, 4, 5, 6]
    assert sorted(ours.report()["rank"]) == [0, 0, 0, 0, 0, 1, 2, 3]


def test_rfecv_takes_the_best_count_and_ours_the_smallest_near_it(rng):
    X = gaussian(rng, 100, 6)
    y = X @ [3, 2, 0.12, 0.12, 0, 0] + rng.standard_normal(100)
    ours, theirs = SupervisedSelectorCV().fit(X, y), RFECV(LinearRegression()).fit(X, y)
    our_best, their_best = (m.cv_results_["mean_test_score"].argmax() + 1 for m in (ours, theirs))
    assert ours.n_features_ < our_best == their_best == theirs.n_features_


def test_only_rfecv_depends_on_units(linear):
    X, y = linear
    signal = SupervisedSelectorCV().fit(X, y).support_
    X = X * np.where(signal, 1e4, 1)
    assert_array_equal(SupervisedSelectorCV().fit(X, y).support_, signal)
    assert RFECV(LinearRegression()).fit(X, y).support_.all()


def test_rfecv_of_a_tree_becomes_table_selector(rng):
    X = gaussian(rng, 300, 4)
    X = np.r_[X, X * [1, -1, 1, 1]]
    y = 2 * X[:, 0] + X[:, 1] ** 2 + 0.3 * rng.standard_normal(600)
    theirs = RFECV(DecisionTreeRegressor(max_depth=8, random_state=0), cv=3).fit(X, y)
    ours = TableSelector(fdr=0.02).fit(X, y)
    assert ours.support_.tolist() == theirs.support_.tolist() == [True, True, False, False]
    assert not hasattr(ours, "cv_results_")
    assert SupervisedSelectorCV().fit(X, y).indices_.tolist() == [0]
