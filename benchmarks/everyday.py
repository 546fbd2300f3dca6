"""Time the calls that replace SciPy's, at everyday sizes; with --busy, beside other processes."""

import argparse
import subprocess
import sys
import timeit
from functools import partial

import numpy as np
import scipy.linalg
import threadpoolctl
from sklearn.decomposition import TruncatedSVD
from sklearn.linear_model import LinearRegression
from timing import fastest

import skcolsel
from skcolsel import datasets, linalg

SQUARES = [(n, n) for n in (50, 120, 250, 600, 1300)]
PROBLEMS = [(100, 10), (1000, 30), (10_000, 100), (400, 400), (200, 1000)]


def with_q(A):
    return tuple(linalg.pivoted_qr(A))


def pairs(rng):
    """The job, the input, our call and the peer's."""
    peer = partial(scipy.linalg.qr, pivoting=True, mode="economic")
    for shape in [*SQUARES, (2000, 100), (100, 2000)]:
        real = rng.standard_normal(shape)
        for A in real, real.astype("f"), real + 1j * rng.standard_normal(shape):
            yield "pivoted_qr", A, with_q, peer
    for shape in PROBLEMS:
        A, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
        gelsy = partial(scipy.linalg.lstsq, b=b, lapack_driver="gelsy")
        yield "lstsq", A, partial(linalg.lstsq, b=b), gelsy
        fits = (partial(kind().fit, y=b) for kind in (skcolsel.RRQRRegression, LinearRegression))
        yield "RRQRRegression", A, *fits
        yield "matrix_rank", A, linalg.matrix_rank, np.linalg.matrix_rank
        if len(A) <= 1000:
            yield "null_space", A, linalg.null_space, scipy.linalg.null_space
    for shape in (100, 4000), (1500, 1000):
        X = datasets.make_factor_table(*shape, random_state=0)
        yield "TUXV, krylov", X, skcolsel.TUXV(20, algorithm="krylov").fit, TruncatedSVD(20).fit


def everyday(rng):
    ratios = {}
    for job, A, *calls in pairs(rng):
        number = max(50_000 // A.size, 1)
        ours, peer = (
            fastest(partial(timeit.timeit, partial(call, A), number=number), 3, pause=0.1) / number
            for call in calls
        )
        ratios.setdefault(job, []).append(peer / ours)
        print(f"{job:16}{A.shape!s:14}{A.dtype!s:12}{1e3 * ours:9.2f} ms{peer / ours:6.1f}x")
    for job, found in ratios.items():
        print(f"{job:16} geometric mean {np.exp(np.log(found).mean()):.1f}, worst {min(found):.1f}")


def busy(rng):
    """Stalls come and go, so these are mean times."""
    X = datasets.make_factor_table(300, 6000, random_state=0)
    clustering = skcolsel.SpectralClusteringCPQR(5, affinity="auto")
    jobs = {
        "pivoted_qr": partial(linalg.pivoted_qr, rng.standard_normal((1000, 1000))),
        "CCEQRSelector": partial(skcolsel.CCEQRSelector(50).fit, X),
        "SupervisedSelector": partial(skcolsel.SupervisedSelector(20).fit, X, X[:, :9].sum(1)),
        "clustering": partial(clustering.fit, rng.standard_normal((5000, 8))),
    }
    n_cores = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
    spin = [sys.executable, "-c", "import time\nwhile time.process_time() < 600: pass"]
    others = [subprocess.Popen(spin) for _ in range(n_cores + 1)]
    try:
        for name, job in jobs.items():
            default = timeit.timeit(job, number=5) / 5
            with threadpoolctl.threadpool_limits(1):
                single = timeit.timeit(job, number=5) / 5
            print(f"{name:20}{default:7.3f} s, {single / default:.2f} of the speed of one thread")
    finally:
        for process in others:
            process.kill()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--busy", action="store_true")
    (busy if parser.parse_args().busy else everyday)(np.random.default_rng(0))
