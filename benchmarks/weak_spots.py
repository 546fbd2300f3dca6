"""Time the cases that gain least, or lose, beside their peers. All data is generated."""

import numpy as np
import scipy.linalg
from timing import fastest, geqp3rk

from skcolsel import CCEQRSelector, FrobeniusSelector, datasets, linalg


def each_of(count, call):
    return fastest(lambda: [call() for _ in range(count)]) / count


def tiny_least_squares(normal):
    A, b = normal((100, 10)), normal(100)
    peer = each_of(500, lambda: scipy.linalg.lstsq(A, b, lapack_driver="gelsy"))
    return each_of(500, lambda: linalg.lstsq(A, b)), peer


def narrow_complex(normal):
    A = normal((2000, 100)) + 1j * normal((2000, 100))
    peer = each_of(5, lambda: scipy.linalg.qr(A, pivoting=True, mode="economic"))
    return each_of(5, lambda: linalg.pivoted_qr(A).Q), peer


def few_rows_for_each_pick(_):
    X = datasets.make_factor_table(50, 4000, random_state=0)
    peer = fastest(lambda: scipy.linalg.svd(X, full_matrices=False))
    return fastest(lambda: FrobeniusSelector(20).fit(X)), peer


def randomized_on_a_small_square(normal):
    A = normal((600, 600))
    ours = each_of(5, lambda: linalg.pivoted_qr(A, method="rqrcp", random_state=0))
    return ours, each_of(5, lambda: linalg.pivoted_qr(A))


def tall_with_tiny_residuals(normal):
    rotation = np.linalg.qr(normal((200, 200)))[0]
    X = normal((50_000, 200)) * 0.3 ** np.arange(200) @ rotation
    return fastest(lambda: CCEQRSelector(20).fit(X)), geqp3rk(X, 20, repeats=5)


def wide_by_rows(_):
    X, selector = datasets.make_factor_table(1000, 20_000, random_state=0), CCEQRSelector(50)
    by_rows, by_columns = np.ascontiguousarray(X), np.asfortranarray(X)
    return fastest(lambda: selector.fit(by_rows)), fastest(lambda: selector.fit(by_columns))


CASES = {
    "lstsq, 100 x 10, beside gelsy": tiny_least_squares,
    "complex QR with Q, 2,000 x 100, beside SciPy": narrow_complex,
    "FrobeniusSelector(20), 50 x 4,000, beside one SVD": few_rows_for_each_pick,
    "rqrcp, 600 x 600, beside our exact pivots": randomized_on_a_small_square,
    "20 of 50,000 x 200, tiny residuals, beside dgeqp3rk": tall_with_tiny_residuals,
    "50 of 1,000 x 20,000, by rows beside by columns": wide_by_rows,
}

if __name__ == "__main__":
    print(f"{'case':54}{'ours, ms':>10}{'peer, ms':>10}{'speed-up':>10}")
    for name, case in CASES.items():
        ours, peer = case(np.random.default_rng(0).standard_normal)
        print(f"{name:54}{1e3 * ours:10.3f}{1e3 * peer:10.3f}{peer / ours:10.2f}", flush=True)
