"""Time skcolsel beside a peer on the same input, and print a table."""

import argparse
import warnings
from functools import partial

import numpy as np
import scipy.linalg
from scipy.linalg.interpolative import interp_decomp
from sklearn.cluster import SpectralClustering
from sklearn.utils.extmath import randomized_svd
from timing import fastest, geqp3rk, in_place, one_read

import skcolsel
from skcolsel import datasets, linalg

# Each case takes a function that stretches a length, and returns the input, our time, the peer's
# name and the peer's time.


def select_all(make, size):
    A = make(size)
    return A, fastest(lambda: linalg.select_columns(A, len(A))), "dgeqp3", in_place("dgeqp3", A)


def fit_table(m, n, size):
    X = datasets.make_factor_table(*((m, size(n)) if n > m else (size(m), n)), random_state=0)
    return X, fastest(lambda: skcolsel.CCEQRSelector(50).fit(X)), "dgeqp3rk", geqp3rk(X, 50)


def select_small(size):
    A = gaussian(50, 200)
    ours = fastest(lambda: [linalg.select_columns(A) for _ in range(100)])
    peer = fastest(lambda: [scipy.linalg.qr(A, mode="r", pivoting=True) for _ in range(100)])
    return A, ours / 100, "scipy.linalg.qr", peer / 100


def factor(method, peer, size):
    A = gaussian(size(3000), size(3000))
    return A, fastest(lambda: linalg.pivoted_qr(A, method=method), 3), peer, in_place(peer, A)


def decaying(size):
    spectrum = np.geomspace(1, 1e-6, 600)
    return np.asfortranarray(
        datasets.make_with_spectrum(size(4000), size(4000), spectrum, random_state=0)
    )


def versus(make, ours, peer_name, peer, size):
    A = make(size)
    return A, fastest(lambda: ours(A), 3), peer_name, fastest(lambda: peer(A), 1)


def cluster(size, **options):
    X, _ = datasets.make_mixture(size(10_000), random_state=0)
    ours = skcolsel.SpectralClusteringCPQR(20, random_state=0, **options)
    peer = SpectralClustering(20, assign_labels="cluster_qr", random_state=0, **options)
    return X, fastest(lambda: ours.fit(X), 3), "SpectralClustering", fastest(lambda: peer.fit(X), 1)


def gaussian(m, n):
    return np.random.default_rng(0).standard_normal((n, m)).T


CASES = {
    "select: spectral embedding": partial(
        select_all, lambda size: datasets.make_spectral_embedding(size(400_000), random_state=0)
    ),
    "select: orbitals": partial(
        select_all, lambda size: datasets.make_orbitals(round(np.cbrt(size(64**3))), random_state=0)
    ),
    "select: Gaussian": partial(select_all, lambda size: gaussian(100, size(200_000))),
    "select: Hadamard adversary": partial(
        select_all, lambda size: datasets.make_hadamard_adversary(32, size(16_384))
    ),
    "select: 50 of a wide table": partial(fit_table, 1000, 20_000),
    "select: 50 of a tall table": partial(fit_table, 200_000, 200),
    "select: small call": select_small,
    "factor: cceqr": partial(factor, "cceqr", "dgeqp3"),
    "factor: rqrcp": partial(factor, "rqrcp", "dgeqrf"),
    "factor: qrdm": partial(factor, "qrdm", "dgeqrf"),
    "factor: interpolative, k = 200": partial(
        versus,
        decaying,
        lambda A: linalg.interpolative(A, 200),
        "interp_decomp",
        lambda A: interp_decomp(A, 200),
    ),
    "factor: tuxv, k = 200": partial(
        versus,
        decaying,
        lambda A: linalg.tuxv(A, 200),
        "randomized_svd",
        lambda A: randomized_svd(A, 200, n_iter=1),
    ),
    "rank: strong, f = 1.01": partial(
        versus,
        lambda size: datasets.make_graded_rows(size(1000), 1, random_state=0),
        lambda A: linalg.pivoted_qr(A, len(A) // 2, method="strong", f=1.01),
        "svd",
        scipy.linalg.svd,
    ),
    "rank: strong, f = 2": partial(
        versus,
        lambda size: datasets.make_graded_rows(size(1000), 1, random_state=0),
        lambda A: linalg.pivoted_qr(A, len(A) // 2, method="strong"),
        "our cceqr",
        lambda A: linalg.pivoted_qr(A, len(A) // 2),
    ),
    "rank: lstsq, rank 300": partial(
        versus,
        lambda size: gaussian(size(6000), 300) @ gaussian(300, 1500),
        lambda A: linalg.lstsq(A, np.ones(len(A)), rtol=1e-10),
        "gelsy",
        lambda A: scipy.linalg.lstsq(A, np.ones(len(A)), cond=1e-10, lapack_driver="gelsy"),
    ),
    "frobenius: osinsky, k = 50": partial(
        versus,
        lambda size: datasets.make_factor_table(500, size(10_000), random_state=0),
        lambda A: linalg.select_columns(A, 50, method="osinsky", svd="exact"),
        "thin svd",
        lambda A: scipy.linalg.svd(A, full_matrices=False),
    ),
    "frobenius: volume, k = 20": partial(
        versus,
        lambda size: datasets.make_factor_table(300, size(3000), random_state=0),
        lambda A: linalg.select_columns(A, 20, method="volume", early_stop=False),
        "20 thin svds",
        lambda A: [scipy.linalg.svd(A, full_matrices=False) for _ in range(20)],
    ),
    "cluster: rbf": partial(cluster, gamma=0.1),
    "cluster: neighbours": partial(cluster, affinity="nearest_neighbors"),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="run the cases that contain it")
    parser.add_argument("--stretch", type=float, default=1, help="factor on the long side")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Graph is not fully connected")
    print(f"{'case':31}{'shape':>15}{'ours, s':>9}{'reads':>8}{'peer, s':>9}{'speed-up':>9}  peer")
    for name, case in CASES.items():
        if arguments.word in name:
            A, ours, peer_name, peer = case(lambda n: round(n * arguments.stretch))
            shape = "{} x {}".format(*A.shape)
            print(
                f"{name:31}{shape:>15}{ours:9.4f}{ours / one_read(A):8.1f}{peer:9.4f}"
                f"{peer / ours:9.3g}  {peer_name}",
                flush=True,
            )


if __name__ == "__main__":
    main()
