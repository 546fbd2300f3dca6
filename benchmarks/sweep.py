"""Time CCEQRSelector beside LAPACK's truncated pivoted QR over many kinds of table.

Prints the cells where we gain least. LAPACK gets a column-major copy, standardized beforehand.
A round times both sides within a moment of each other, and the speed-up is the median over rounds.
The ratio of their best times stands beside it; those may come from a fast and a slow moment.
"""

import argparse
import itertools
import sys
import time

import numpy as np
from timing import fastest, geqp3rk

from skcolsel import CCEQRSelector

SHAPES = [(60, 2000), (200, 500), (500, 500), (300, 8000), (3000, 3000), (2000, 200), (30_000, 60)]
COUNTS = [10, 50]
REPEATS = 7
# Noise can decide a close cell, so it gets more rounds.
CLOSE, ROUNDS_IF_CLOSE = 1.5, 4


def flat(rng, m, n):
    return rng.standard_normal((m, n))


def factors(rng, m, n):
    """Like most measured tables: some forty factors, noise, and a mean."""
    scores = rng.standard_normal((m, 40)) * 0.9 ** np.arange(40)
    return scores @ rng.standard_normal((40, n)) + 0.3 * flat(rng, m, n) + 3


def decaying(rng, m, n):
    """The fiftieth singular value is a ten-thousandth of the first."""
    scores = rng.standard_normal((m, 60)) * 10 ** (-0.08 * np.arange(60))
    return scores @ rng.standard_normal((60, n))


def counts(rng, m, n):
    """Mostly zeros, with many ties."""
    return rng.poisson(rng.lognormal(-2, 1, n), (m, n)).astype(float)


def standardized(X):
    X = X - X.mean(axis=0)
    norms = np.linalg.norm(X, axis=0)
    return X / np.where(norms > 0, norms, 1)


def timed(X, k, standardize):
    """LAPACK's seconds, and ours on rows and on columns."""
    # Idle threads spin for a while, so each side first waits for those of the other.
    time.sleep(0.15)
    times = [geqp3rk(standardized(X) if standardize else X, k, pause=0, repeats=REPEATS)]
    time.sleep(0.15)
    selector = CCEQRSelector(k, rtol=0, center=standardize, scale=standardize)
    for stored in (np.ascontiguousarray(X), np.asfortranarray(X)):
        times.append(fastest(lambda: selector.fit(stored), REPEATS, pause=0))
    return np.array(times)


def cells(shapes, seed):
    rng = np.random.default_rng(seed)
    for shape, spectrum in itertools.product(shapes, [flat, factors, decaying, counts]):
        table = spectrum(rng, *shape)
        for k, dtype, standardize in itertools.product(COUNTS, ["f8", "f4"], [False, True]):
            X = table.astype(dtype)
            rounds = [timed(X, k, standardize)]
            if rounds[0][0] < CLOSE * rounds[0][1:].max():
                rounds += [timed(X, k, standardize) for _ in range(ROUNDS_IF_CLOSE)]
            peer, *by_order = np.transpose(rounds)
            for order, ours in zip("CF", by_order, strict=True):
                label = "{} x {}".format(*shape), k, spectrum.__name__, order, dtype, standardize
                yield np.median(peer / ours), peer.min() / ours.min(), np.median(ours), label


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worst", type=int, default=12, help="how many cells to print")
    parser.add_argument("--shape", type=int, nargs=2, action="append", help="rows and columns")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    results = sorted(cells(arguments.shape or SHAPES, arguments.seed))
    layout = "{:>14}{:>4}{:>10}{:>7}{:>7}{!s:>14}{:>8}{:>10}{:>10}"
    heads = "shape k spectrum order dtype standardized ms speed-up of_bests"
    print(layout.format(*heads.split()))
    for ratio, of_bests, seconds, label in results[: arguments.worst]:
        print(layout.format(*label, f"{seconds * 1e3:.2f}", f"{ratio:.2f}", f"{of_bests:.2f}"))
    ratios, of_bests = np.transpose([result[:2] for result in results])
    for name, values in ("speed-up", ratios), ("of_bests", of_bests):
        print(
            f"{name} in {len(values)} cells: geometric mean {np.exp(np.log(values).mean()):.2f}, "
            f"least {values.min():.2f}, {np.count_nonzero(values < 1)} slower than LAPACK"
        )
    return bool((ratios < 1).any())


if __name__ == "__main__":
    sys.exit(main())
