"""The linear regression sets of NIST's Statistical Reference Datasets, in SKCOLSEL_DATA/nist."""

import os
import re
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
    root = os.environ.get("SKCOLSEL_DATA")
    if not root or not Path(root, "nist").is_dir():
        pytest.skip("SKCOLSEL_DATA is not set, or has no folder nist")
    text = Path(root, "nist", f"{name}.dat").read_text()
    numbers, values = np.array(re.findall(r"^ +B(\d+) +(\S+)", text, re.MULTILINE), float).T
    table = np.loadtxt(text.splitlines()[60:])
    y, X = table[:, 0], table[:, 1:]
    if X.shape[1] == 1:
        X = X ** numbers[numbers > 0]
    return X, y, values if numbers[0] == 0 else np.r_[0, values]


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
