import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import double, eps, gallery, gaussian

from skcolsel import InterpolativeDecomposition, RankWarning
from skcolsel._selection.table import METHODS
from skcolsel.linalg import interpolative, select_columns


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(9, 40), (15, 15), (50, 10)])
def test_coefficients_solve_least_squares(method, shape, dtype, rng):
    A = gaussian(rng, *shape, dtype)
    result = interpolative(A, 6, method=method, random_state=0)
    assert_array_equal(result.columns, select_columns(A, 6, method=method, random_state=0))
    assert_array_equal(result.coefficients[:, result.columns], np.eye(6))
    assert result.coefficients.dtype == result.to_dense().dtype == dtype
    expected = np.linalg.lstsq(double(A[:, result.columns]), double(A), rcond=None)[0]
    assert_allclose(result.coefficients, expected, atol=1e3 * eps(A))
    assert_allclose(result.to_dense(), A[:, result.columns] @ expected, atol=1e3 * eps(A))


def test_one_row():
    result = interpolative([[2.0, -6, 3]])
    assert result.columns.tolist() == [1]
    assert_allclose(result.coefficients, [[-1 / 3, 1, -1 / 2]])
    assert repr(result) == "Interpolative(columns=<1 int64>, coefficients=<1 x 3 float64>)"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [0, 1, 1e-300, 1e300])
def test_past_the_rank(method, size):
    A = size * np.outer([1.0, 0, 0], [1, 4, 2])
    with pytest.warns(RankWarning):
        result = interpolative(A, 2, method=method, random_state=0)
    assert len(result.columns) == (size > 0)
    assert_allclose(result.to_dense(), A)


@pytest.mark.parametrize("size", [1, 1e200])
@pytest.mark.parametrize(
    "options", [{"center": True}, {"scale": True}, {"center": True, "scale": True}]
)
def test_result_is_in_the_units_of_the_input(options, size, rng):
    A = (gallery("low rank", 30, 12) + rng.random(12)) * np.geomspace(1, 1e4, 12) * size
    A[:, 3] = 2 * size
    result = interpolative(A, exclude=[11], **options)
    assert len(result.columns) == (4 if "center" in options else 5)
    assert_allclose(result.to_dense(), A, rtol=1e-8)


def test_dependent_included_columns(rng):
    A = gaussian(rng, 4, 9)
    A[:, 1] = 3 * A[:, 0]
    result = interpolative(A, include=[0, 1])
    assert_array_equal(result.coefficients[:, result.columns], np.eye(5))
    assert_allclose(result.to_dense(), A)


def test_estimator_reconstructs_unseen_rows():
    X = pd.DataFrame(gallery("low rank", 60, 12), columns=list("abcdefghijkl"))
    model = InterpolativeDecomposition(include=["k"]).set_output(transform="pandas").fit(X[:30])
    kept = model.transform(X[30:])
    pd.testing.assert_frame_equal(kept, X[30:].iloc[:, model.columns_])
    assert kept.columns[0] == "k"
    assert_allclose(model.inverse_transform(kept), X[30:])
    with pytest.raises(ValueError, match="12 columns, but transform gives 4"):
        model.inverse_transform(X)

    rough, unseen = InterpolativeDecomposition(2).fit(X[:30].to_numpy()), X[30:].to_numpy()
    error = np.linalg.norm(unseen - rough.inverse_transform(rough.transform(unseen)))
    assert rough.score(unseen) == pytest.approx(1 - (error / np.linalg.norm(unseen)) ** 2)
