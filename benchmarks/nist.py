"""Correct digits on the eleven linear regression sets of NIST's Statistical Reference Datasets.

It reads NIST's own files, Norris.dat and so on, from SKCOLSEL_DATA/nist.
"""

import os
import re
import sys
from pathlib import Path

import numpy as np
import scipy
import sklearn
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcolsel import RRQRRegression

NAMES = ["Norris", "Pontius", "NoInt1", "NoInt2", "Filip", "Longley"]
NAMES += [f"Wampler{i}" for i in range(1, 6)]


def read(path):
    """X, y, and the certified coefficients by their number. Number 0 is the intercept."""
    text = path.read_text()
    certified = {int(i): float(b) for i, b in re.findall(r"^ +B(\d+) +(\S+)", text, re.MULTILINE)}
    table = np.loadtxt(text.splitlines()[60:])
    y, X = table[:, 0], table[:, 1:]
    if X.shape[1] == 1:
        X = X ** np.arange(1, max(certified) + 1)
    return X, y, certified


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
    folder = Path(os.environ.get("SKCOLSEL_DATA", ""), "nist")
    if not folder.is_dir():
        sys.exit("Set SKCOLSEL_DATA to a folder that has NIST's .dat files in nist/.")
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
    for name in NAMES:
        X, y, certified = read(folder / f"{name}.dat")
        results = [digits_and_rank(X, y, certified, **model) for model in models.values()]
        cells = "".join(f"{digits:13.1f}{f'({rank})':>5}" for digits, rank in results)
        print(f"{name:10}{X.shape[1]:8}{cells}")


if __name__ == "__main__":
    main()
