"""Time the selectors on the real tables in SKCOLSEL_DATA/features, or on .npz files with an X."""

import sys
from pathlib import Path

import numpy as np
import scipy.linalg
from quality import files
from sklearn.preprocessing import StandardScaler
from sweep import standardized
from timing import fastest, geqp3rk

from skcolsel import CCEQRSelector, FrobeniusSelector

HEADINGS = ["as given", "center, scale", "StandardScaler", "Frobenius"]


def speed_ups(X):
    """Over dgeqp3rk for 50 columns, three ways, and over one SVD for 20 by `frobenius`."""
    k, scaled = min(50, len(X) - 2), StandardScaler().fit_transform(X)
    plain, implicit = CCEQRSelector(k), CCEQRSelector(k, center=True, scale=True)
    on_unit_norms = geqp3rk(standardized(X), k, repeats=5)
    svd = fastest(lambda: scipy.linalg.svd(X, full_matrices=False), 2)
    return [
        geqp3rk(X, k, repeats=5) / fastest(lambda: plain.fit(X)),
        on_unit_norms / fastest(lambda: implicit.fit(X)),
        on_unit_norms / fastest(lambda: plain.fit(scaled)),
        svd / fastest(lambda: FrobeniusSelector(20).fit(X), 2),
    ]


def main():
    paths = [Path(name) for name in sys.argv[1:]] or files("features")
    if not paths:
        sys.exit(__doc__)
    print(f"{'table':14}{'shape':>13}", *(f"{heading:>15}" for heading in HEADINGS))
    rows = []
    for path in paths:
        X = np.ascontiguousarray(np.load(path)["X"], float)
        rows.append(speed_ups(X))
        shape = "{} x {}".format(*X.shape)
        print(f"{path.stem:14}{shape:>13}", *(f"{ratio:15.1f}" for ratio in rows[-1]), flush=True)
    print(f"{'geometric mean':27}", *(f"{x:15.1f}" for x in np.exp(np.log(rows).mean(axis=0))))


if __name__ == "__main__":
    main()
