"""The linear regression sets of NIST's Statistical Reference Datasets."""

import json
from pathlib import Path

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.utils.fixes import parse_version

from skcolsel import RRQRRegression

# The fewest digits in 100 random orders of the rows, which leaves room for another BLAS. The guide
# has those for NIST's order.
DIGITS = {
    "Norris": 11,
    "Pontius": 11,
    "NoInt1": 14,
    "NoInt2": 14,
    "Filip": 6,
    "Longley": 12,
    "Wampler1": 8,
    "Wampler2": 11,
    "Wampler3": 8,
    "Wampler4": 7,
    "Wampler5": 5,
}


def read(name):
    """X, y, and the certified intercept and slopes. A model without an intercept has 0 there."""
    found = json.loads(Path(__file__).with_name("nist.json").read_text())["sets"][name]
    X, slopes = np.transpose(found["x"]), found["slopes"]
    X = X ** np.arange(1, len(slopes) + 1) if X.shape[1] == 1 else X
    return X, np.array(found["y"]), np.r_[found["intercept"], slopes]


@pytest.mark.parametrize("name", DIGITS)
def test_certified_coefficients(name):
    X, y, certified = read(name)
    model = RRQRRegression(fit_intercept=bool(certified[0])).fit(X, y)
    assert model.rank_ == X.shape[1]
    assert_allclose(np.r_[model.intercept_, model.coef_], certified, rtol=10.0 ** -DIGITS[name])


def test_where_linear_regression_cuts_the_rank():
    cut = set()
    for name in DIGITS:
        X, y, certified = read(name)
        model = LinearRegression(fit_intercept=bool(certified[0])).fit(X, y)
        if model.rank_ < X.shape[1]:
            cut.add(name)
            assert not np.allclose(np.r_[model.intercept_, model.coef_], certified, 0.1, 0)
    if parse_version(sklearn.__version__).release >= (1, 9):
        assert cut == set(DIGITS) - {"Norris", "NoInt1", "NoInt2", "Longley"}
    else:
        assert cut == {"Filip"}
