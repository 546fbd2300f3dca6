"""Time skcolsel beside a peer on the same input, and print a table."""

import argparse
from functools import partial

import numpy as np
import scipy.linalg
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
    peer = fastest(lambda: [scipy.linalg.qr(A, pivoting=True) for _ in range(100)])
    return A, ours / 100, "scipy.linalg.qr", peer / 100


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
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="run the cases that contain it")
    parser.add_argument("--stretch", type=float, default=1, help="factor on the long side")
    arguments = parser.parse_args()
    print(f"{'case':30}{'shape':>15}{'ours, s':>9}{'reads':>8}{'peer, s':>9}{'speed-up':>9}  peer")
    for name, case in CASES.items():
        if arguments.word in name:
            A, ours, peer_name, peer = case(lambda n: round(n * arguments.stretch))
            shape = "{} x {}".format(*A.shape)
            print(
                f"{name:30}{shape:>15}{ours:9.4f}{ours / one_read(A):8.1f}{peer:9.4f}"
                f"{peer / ours:9.3g}  {peer_name}",
                flush=True,
            )


if __name__ == "__main__":
    main()
