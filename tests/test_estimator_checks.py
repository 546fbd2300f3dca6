"""scikit-learn's own checks."""

import pytest
from sklearn.base import BaseEstimator
from sklearn.utils import estimator_checks

import skcolsel

EXPORTED = [getattr(skcolsel, name) for name in skcolsel.__all__]
DEFAULTS = [c() for c in EXPORTED if isinstance(c, type) and issubclass(c, BaseEstimator)]
ESTIMATORS = [
    *DEFAULTS,
    skcolsel.CCEQRSelector(2, center=True, scale=True),
    skcolsel.ColumnSubsetSelector(0.5, method="geqp3"),
    skcolsel.CollinearitySelector(max_vif=5, missing_values="mean", non_numeric="keep"),
    skcolsel.RRQRRegression(missing_values="mean", non_numeric="drop"),
    skcolsel.RRQRRegression(positive=True),
    skcolsel.FrobeniusSelector(2),
    skcolsel.SupervisedSelector(2),
    skcolsel.SupervisedSelector(mixing=0.5, missing_values="mean"),
    skcolsel.SupervisedSelectorCV(2, cv=2),
    skcolsel.SpectralClusteringCPQR(2, rank=10, gamma=0.1),
    skcolsel.SpectralClusteringCPQR(2, affinity="auto"),
    skcolsel.SpectralClusteringCPQR("auto", gamma="scale", assign_labels="kmeans", n_init=2),
    skcolsel.SpectralClusteringCPQR("auto", affinity="auto", max_clusters=4, metric="cosine"),
    skcolsel.PivotedNystroem(n_components=5),
    skcolsel.PivotedNystroem(pivoting="greedy"),
    skcolsel.SampleSelector(0.8, method="frobenius", missing_values="mean"),
    skcolsel.SensorPlacement(2, n_modes=1, regions=[([0], 1)]),
    skcolsel.TUXV(1, algorithm="arpack"),
    skcolsel.TUXV(1, algorithm="krylov"),
    skcolsel.TableSelector(2),
    skcolsel.TableSelector(2, convert=True),
    skcolsel.TableSelector(2, task="counts"),
    skcolsel.SupervisedSelector(2, task="counts"),
    skcolsel.SupervisedSelectorCV(2, cv=2, task="counts"),
]

# The checks fit noise, and are told so.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def array_api(monkeypatch):
    """scikit-learn skips its check of array API dispatch without this."""
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")


def expected_failures(estimator):
    if isinstance(estimator, skcolsel.SensorPlacement) and estimator.regions:
        reason = "transform accepts NaN where there is no sensor, and the check puts it there."
        return {"check_estimators_nan_inf": reason}
    if not isinstance(estimator, skcolsel.RQRCPSelector):
        return {}
    reason = "The check shuffles the weighted rows, and a random sample depends on their order."
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }


@estimator_checks.parametrize_with_checks(DEFAULTS, expected_failed_checks=expected_failures)
def test_common_checks(estimator, check):
    check(estimator)


@estimator_checks.parametrize_with_checks(
    ESTIMATORS[len(DEFAULTS) :], expected_failed_checks=expected_failures
)
def test_common_checks_with_options(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_data_frame_checks(estimator):
    checks = [estimator_checks.check_dataframe_column_names_consistency]
    if hasattr(estimator, "transform"):
        checks += [
            estimator_checks.check_get_feature_names_out_error,
            estimator_checks.check_transformer_get_feature_names_out,
            estimator_checks.check_transformer_get_feature_names_out_pandas,
            estimator_checks.check_set_output_transform_pandas,
            estimator_checks.check_set_output_transform_polars,
        ]
    for check in checks:
        check(type(estimator).__name__, estimator)
