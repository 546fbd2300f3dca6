import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_blobs
from sklearn.exceptions import NotFittedError
from support import gallery, optimal_error, projection_error, standardized

from skcolsel import TUXV, CCEQRSelector, CURDecomposition, SensorPlacement, SpectralClusteringCPQR
from skcolsel.plotting import ClusterSpectrumDisplay, ErrorCurveDisplay, SelectionMapDisplay

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_error_curve_is_accurate_down_to_small_errors():
    X = gallery("graded spectrum", 30, 24)
    selector, centred = CCEQRSelector(18, center=True).fit(X), standardized(X, True, False)
    ax = plt.subplots()[1]
    display = ErrorCurveDisplay.from_estimator(selector, X, ax=ax, color="red")
    errors = [projection_error(centred, selector.indices_[:k]) for k in range(19)]
    floor = [optimal_error(centred, k) for k in range(19)]
    assert_allclose(display.line_.get_ydata() * errors[0], errors, rtol=1e-3)
    assert_allclose(display.floor_line_.get_ydata() * errors[0], floor, rtol=1e-2)
    assert (display.ax_, display.line_.get_color()) == (ax, "red")
    assert (
        ErrorCurveDisplay.from_estimator(CURDecomposition(3).fit(X), X, floor=False).floor_line_
        is None
    )


def test_selection_map_puts_features_on_their_pixels():
    selector = CCEQRSelector(2).fit(np.diag([1.0, 1, 3, 1, 2, 1]))
    display = SelectionMapDisplay.from_estimator(selector, (2, 3), background=np.arange(6))
    assert_array_equal(display.scatter_.get_offsets(), [[2, 0], [1, 1]])
    assert_array_equal(display.image_.get_array(), [[0, 1, 2], [3, 4, 5]])
    assert len(SelectionMapDisplay([0], (2, 3)).plot(color="red").figure_.axes) == 1


def test_bad_input():
    with pytest.raises(NotFittedError):
        ErrorCurveDisplay.from_estimator(CCEQRSelector(), np.eye(4))
    with pytest.raises(TypeError, match="must select columns"):
        ErrorCurveDisplay.from_estimator(TUXV().fit(np.eye(4)), np.eye(4))
    with pytest.raises(ValueError, match="does not hold 4 features"):
        SelectionMapDisplay.from_estimator(CCEQRSelector().fit(np.eye(4)), (3, 3))


def test_matplotlib_is_optional(tmp_path):
    code = "import sys; sys.modules['matplotlib'] = None; import skcolsel; "
    code += "skcolsel.plotting.ErrorCurveDisplay([1]).plot()"
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert "Plotting needs matplotlib" in run.stderr


@pytest.mark.parametrize(
    "options", [{"affinity": "auto"}, {"gamma": 0.1}, {"gamma": 0.1, "rank": 60}], ids=str
)
@pytest.mark.parametrize("n_features", [1, 2, 5])
def test_cluster_spectrum_shows_the_gap_and_the_representatives(n_features, options):
    X, _ = make_blobs(90, centers=9 * np.arange(3)[:, None] * np.ones(n_features), random_state=0)
    model = SpectralClusteringCPQR(3, random_state=0, **options).fit(X)
    display = ClusterSpectrumDisplay.from_estimator(model, X, s=3)
    cuts = display.spectrum_.get_ydata()
    assert len(cuts) > 3
    assert cuts[3] > 5 * cuts[2]
    assert_array_equal(display.scatter_.get_array(), model.labels_)
    assert_array_equal(
        display.stars_.get_offsets(), display.scatter_.get_offsets()[model.representatives_]
    )
    with pytest.raises(ValueError, match="training data"):
        ClusterSpectrumDisplay.from_estimator(model, X[1:])
    with pytest.raises(ValueError, match="pair of axes"):
        display.plot(plt.subplots()[1])


def test_sensors_are_drawn_at_their_coordinates_or_on_a_grid(rng):
    X, coords = rng.standard_normal((4, 12)), rng.random((12, 3))
    model = SensorPlacement(3, coords=coords).fit(X)
    display = SelectionMapDisplay.from_estimator(model, background=X[0])
    assert_array_equal(display.scatter_.get_offsets(), coords[model.sensors_, :2])
    on_grid = SelectionMapDisplay.from_estimator(model, (3, 4)).scatter_.get_offsets()
    assert_array_equal(on_grid @ [1, 4], model.sensors_)
    with pytest.raises(ValueError, match="shape of the grid, or the coords"):
        SelectionMapDisplay.from_estimator(SensorPlacement(3).fit(X))
