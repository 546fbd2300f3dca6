"""How good the selections are, apart from speed. Real data is read from SKCOLSEL_DATA, if set."""

import os
import sys
from pathlib import Path

import numpy as np
import scipy.sparse
from scipy.linalg import svdvals
from sklearn.datasets import load_digits, load_sample_image, make_blobs
from sklearn.kernel_approximation import Nystroem
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel
from timing import fastest

import skcolsel
from skcolsel import datasets, linalg


def files(folder, pattern="*"):
    root = os.environ.get("SKCOLSEL_DATA")
    return sorted(Path(root, folder).glob(f"{pattern}.npz")) if root else []


def truncation():
    """Truncation error over the SVD's; for random methods, the range over five seeds."""
    matrices = {"photograph": load_sample_image("china.jpg").mean(axis=2)}
    for path in files("singular", "ex33") + files("singular", "lpi_gran"):
        matrices[path.stem] = scipy.sparse.load_npz(path).toarray()
    for name, A in matrices.items():
        values = svdvals(A)
        for k in (10, 40, 160, 320):

            def ratio(result):
                return np.linalg.norm(A - result.to_dense()) / np.linalg.norm(values[k:])

            exact, qrdm = (ratio(linalg.pivoted_qr(A, k, method=m)) for m in ("cceqr", "qrdm"))
            sampled = [
                ratio(linalg.pivoted_qr(A, k, method="rqrcp", random_state=s)) for s in range(5)
            ]
            swept = [ratio(linalg.tuxv(A, k, random_state=s)) for s in range(5)]
            print(
                f"{name:11} k={k:<4} cceqr {exact:.2f}  qrdm {qrdm:.2f}  "
                f"rqrcp {min(sampled):.2f}-{max(sampled):.2f}  "
                f"tuxv {min(swept):.2f}-{max(swept):.2f}"
            )


def diagonal():
    """Matrices on which R's diagonal strays from the singular values by more than 10."""
    for path in files("singular"):
        A = scipy.sparse.load_npz(path).toarray()
        values = svdvals(A)
        values = values[values > max(A.shape) * np.spacing(values[0])]
        for method in ("cceqr", "rqrcp", "qrdm"):
            R = linalg.pivoted_qr(A, method=method, random_state=0).R
            factor = np.exp(abs(np.log(abs(R.diagonal()[: len(values)]) / values)).max())
            if factor > 10:
                print(f"{path.stem:14} {method:6} {factor:.1f}")


def thesis():
    """Bao's comparison: sigma_k / sigma_min(R11), sigma_max(R22) / sigma_k+1, max |R11^-1 R12|."""
    cases = {
        "I": (datasets.make_graded_rows(100, 1, random_state=0), 80),
        "II": (datasets.make_graded_rows(100, random_state=0), 30),
        "III": (datasets.make_gks(50), 48),
        "IV": (datasets.make_kahan(50), 48),
    }
    methods = [("ordered", {})]
    for problem in (1, 2):
        methods += [("greedy", {"variant": v, "problem": problem}) for v in (1, 2, 3, 4)]
        methods += [(name, {"problem": problem}) for name in ("chan", "gks", "foster")]
    methods += [("hybrid", {"variant": v}) for v in (1, 2, 3)]
    methods += [
        ("strong", {"f": 1.01, "criterion": criterion, "search": search})
        for search in ("first", "greedy")
        for criterion in ("exact", "relaxed")
    ]
    print(f"{'':28}" + "".join(f"{name:>27}" for name in cases))
    for method, options in methods:
        print(f"{method + ' ' + ' '.join(map(str, options.values())):28}", end="")
        for A, k in cases.values():
            qr, values = linalg.pivoted_qr(A, k, method=method, **options), svdvals(A)
            found = linalg.assess(A, qr.perm[:k])
            tail = np.linalg.norm(A - qr.to_dense(), 2) / values[k]
            print(
                f"{values[k - 1] / found.sigma_min:11.3g}{tail:7.3g}{found.max_coefficient:9.3g}",
                end="",
            )
        print()


def swaps():
    """Swaps that strong makes on 1000 x 1000 matrices with f = 1.01, by search."""
    for name, smallest, k in [("I", 1, 500), ("II", 20 * np.finfo(float).eps, 287)]:
        A = datasets.make_graded_rows(1000, smallest, random_state=0)
        for search in ("greedy", "first"):
            fitted = skcolsel.StrongRRQRSelector(k, f=1.01, search=search).fit(A)
            print(f"Matrix {name:2} k={k} {search:6} {fitted.n_swaps_}")


def features():
    """Error over the optimum on centred data, and FrobeniusSelector's time."""
    counts = {
        "colon": 20,
        "leukemia": 20,
        "lymphoma": 30,
        "GLIOMA": 20,
        "ORL": 50,
        "warpPIE10P": 50,
    }
    tables = [("digits", load_digits().data, 20)]
    tables += [(n, np.load(p)["X"], k) for n, k in counts.items() for p in files("features", n)]
    for name, X, k in tables:
        X = X - X.mean(axis=0)
        print(f"{name:11} k={k}", end="")
        for method in ("cceqr", "osinsky", "frobenius"):
            found = linalg.assess(X, linalg.select_columns(X, k, method=method))
            print(f"  {method} {found.error / found.optimal_error:.3f}", end="")
        print(f"  {fastest(lambda: skcolsel.FrobeniusSelector(k).fit(X), 2):.2f} s")


def graphs():
    """Adjusted Rand index without and with automatic regularization."""
    for path in files("graphs"):
        A, y = scipy.sparse.load_npz(path), np.load(path.with_suffix(".labels.npy"))
        model = skcolsel.SpectralClusteringCPQR(len(set(y)), affinity="precomputed", random_state=0)
        scores = [
            adjusted_rand_score(y, model.set_params(regularization=r).fit_predict(A))
            for r in (0, "auto")
        ]
        print(f"{path.stem:14} {scores[0]:5.2f} {scores[1]:5.2f}")


def nystroem():
    """Relative Frobenius error of an RBF kernel at equal rank, as a mean over five seeds."""
    uneven = make_blobs([1800, *[20] * 10], n_features=3, cluster_std=0.3, random_state=0)[0]
    for name, X, gamma in [("digits", load_digits().data, 1e-3), ("uneven blobs", uneven, 1 / 3)]:
        K = rbf_kernel(X, gamma=gamma)
        for rank in (50, 200):
            print(f"{name:13} rank {rank:3}", end="")
            for label, model in [
                ("Nystroem", Nystroem()),
                ("random", skcolsel.PivotedNystroem()),
                ("greedy", skcolsel.PivotedNystroem(pivoting="greedy")),
            ]:
                model.set_params(gamma=gamma, n_components=rank)
                maps = (model.set_params(random_state=seed).fit_transform(X) for seed in range(5))
                error = np.mean([np.linalg.norm(K - F @ F.T) for F in maps]) / np.linalg.norm(K)
                print(f"  {label} {error:.2g}", end="")
            print()


def orbitals():
    """The spread of orbitals before and after localizing."""
    for path in files("fields", "gaas_wavefunctions"):
        data = np.load(path)
        Psi = data["X"][data["y"] == data["y"][0]].T
        steps = np.indices(data["grid"]).reshape(3, -1).T / data["grid"]
        images = (np.indices((3, 3, 3)).reshape(3, -1).T - 1) @ data["cell_bohr"]
        for label, orbitals in [("before", Psi), ("after", linalg.scdm(Psi).orbitals)]:
            spreads = []
            for density in abs(orbitals.T) ** 2:
                # Mean squared distance to the nearest periodic image of the peak.
                offsets = ((steps - steps[density.argmax()] + 0.5) % 1 - 0.5) @ data["cell_bohr"]
                squares = ((offsets[:, None] + images) ** 2).sum(axis=2).min(axis=1)
                spreads.append(np.average(squares, weights=density))
            print(f"GaAs spread {label}: {np.mean(spreads):.1f} bohr^2")


if __name__ == "__main__":
    for study in (truncation, diagonal, thesis, swaps, features, graphs, nystroem, orbitals):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"\n{study.__name__}: {study.__doc__}")
            study()
