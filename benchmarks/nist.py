"""Correct digits on the eleven linear regression sets of NIST's Statistical Reference Datasets."""

import json
from pathlib import Path

import numpy as np
import scipy
import sklearn
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcolsel import RRQRRegression


def sets():
    """Name, X, y, and the certified coefficients by their number. Number 0 is the intercept."""
    path = Path(__file__).parents[1] / "tests/migrating/nist.json"
    for name, found in json.loads(path.read_text())["sets"].items():
        X, values = np.transpose(found["x"]), [found["intercept"], *found["slopes"]]
        X = X ** np.arange(1, len(values)) if X.shape[1] == 1 else X
        yield name, X, np.array(found["y"]), {i: value for i, value in enumerate(values) if value}


def digits_and_rank(X, y, certified, kind, standardize=False, **options):
    """The correct digits of the worst coefficient, from 0 to the 15 that are certified."""
    centred = 0 in certified
    scaler = StandardScaler(with_mean=centred) if standardize else None
    model = make_pipeline(scaler, kind(fit_intercept=centred, **options)).fit(X, y)[-1]
    slopes, intercept = model.coef_, model.intercept_
    if standardize:
        slopes = slopes / scaler.scale_
        intercept = intercept - scaler.mean_ @ slopes
    found = np.r_[intercept, slopes]
    error = max(abs(found[i] / value - 1) for i, value in certified.items())
    return -np.log10(np.clip(error, 1e-15, 1)) + 0.0, model.rank_


def main():
    models = {
        "RRQRRegression": {"kind": RRQRRegression},
        "LinearRegression": {"kind": LinearRegression},
        "standardized": {"kind": LinearRegression, "standardize": True},
    }
    if "tol" in LinearRegression().get_params():
        models["tol=0"] = {"kind": LinearRegression, "tol": 0}
    print(f"scikit-learn {sklearn.__version__}, SciPy {scipy.__version__}, NumPy {np.__version__}")
    print("Correct digits, and rank_ in brackets. The later columns are all LinearRegression.")
    print(f"{'set':10}{'columns':>8}" + "".join(f"{label:>18}" for label in models))
    for name, X, y, certified in sets():
        results = [digits_and_rank(X, y, certified, **model) for model in models.values()]
        cells = "".join(f"{digits:13.1f}{f'({rank})':>5}" for digits, rank in results)
        print(f"{name:10}{X.shape[1]:8}{cells}")


if __name__ == "__main__":
    main()
