"""Large jobs beside one Gram matrix: python benchmarks/large.py [jobs sizes interrupts].

All data is generated. `jobs` needs 12 GB of memory, and `interrupts` needs POSIX signals.
"""

import signal
import sys
import time
import tracemalloc
import warnings

import numpy as np
import scipy.sparse
from scipy.linalg.blas import dsyrk
from timing import fastest

import skcolsel
from skcolsel import SupervisedSelector, SupervisedSelectorCV


def table(m, n):
    """Row-major columns of 80 factors and noise, and a noisy sum of fifteen of them."""
    rng = np.random.default_rng(0)
    loadings = 0.95 ** np.arange(80)[:, None] * rng.standard_normal((80, n))
    X = rng.normal(0, 0.3, (m, n))
    for rows in np.array_split(X, 50):
        rows += rng.standard_normal((len(rows), 80)) @ loadings
    return X, X[:, :15].sum(axis=1) + rng.standard_normal(m)


def sparse_table(m, n):
    rng = np.random.default_rng(0)
    X = scipy.sparse.random_array((m, n), density=0.001, format="csr", random_state=rng)
    return X, X[:, :15] @ np.ones(15) + rng.normal(0, 0.1, m)


def qr_with_q(X, _):
    return skcolsel.linalg.pivoted_qr(X).Q


JOBS = [
    (SupervisedSelector(20), 300_000, 200),
    (SupervisedSelectorCV(20), 300_000, 200),
    (SupervisedSelectorCV(20), 20_000, 2000),
    (SupervisedSelector(150), 7000, 1000),
    (skcolsel.CollinearitySelector(max_vif=10), 20_000, 2000),
    (skcolsel.RRQRRegression(), 300_000, 200),
    (skcolsel.CURDecomposition(50), 300_000, 200),
    (skcolsel.FrobeniusSelector(50), 500, 50_000),
    (qr_with_q, 100_000, 200),
]


def name_of(job):
    return getattr(job, "__name__", repr(job))


def measured(job, m, n):
    """The job as a call, its seconds, those in Gram matrices, and the size of X."""
    X, y = table(m, n)
    gram = fastest(lambda: dsyrk(1.0, X.T, trans=int(m < n)), 2)
    run = getattr(job, "fit", job)
    X = np.asfortranarray(X) if job is qr_with_q else X
    seconds = fastest(lambda: run(X, y), 2)
    return lambda: run(X, y), seconds, seconds / gram, X.nbytes


def jobs():
    """Each job, also with ten times the rows. Extra memory includes the outputs."""
    for job, m, n in JOBS:
        for rows in m, 10 * m:
            call, seconds, grams, size = measured(job, rows, n)
            tracemalloc.start()
            call()
            memory = tracemalloc.get_traced_memory()[1] / size
            tracemalloc.stop()
            del call
            print(
                f"{name_of(job)}, {rows} x {n}: {seconds:.2f} s, {grams:.1f} Grams, {memory:.2f} X"
            )


def sizes():
    """Milliseconds as the rows, and then the columns, double. A jump would show a poor switch."""
    for name, job in {name_of(job): job for job, _, _ in JOBS}.items():
        longer = [measured(job, 200 * 2**i, 200)[1] for i in range(9)]
        wider = [measured(job, 6000, 200 * 2**i)[1] for i in range(5)]
        print(name, np.round(1000 * np.array(longer)), np.round(1000 * np.array(wider)))


def interrupts():
    """Long searches, and the longest that Ctrl-C would have to wait."""
    for model, (X, y) in [
        (SupervisedSelector(500), table(5000, 1000)),
        (SupervisedSelector(100), sparse_table(50_000, 20_000)),
        (SupervisedSelectorCV(), sparse_table(50_000, 2000)),
        (skcolsel.CollinearitySelector(max_vif=10), table(10_000, 4000)),
    ]:
        times = [time.perf_counter()]
        signal.signal(signal.SIGALRM, lambda *_, times=times: times.append(time.perf_counter()))
        signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
        model.fit(X, y)
        signal.setitimer(signal.ITIMER_REAL, 0)
        print(f"{model}, {X.shape}: {times[-1] - times[0]:.1f} s, {np.diff(times).max():.1f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in jobs, sizes, interrupts:
        if study.__name__ in (sys.argv[1:] or [study.__name__]):
            print(f"\n{study.__name__}: {study.__doc__}")
            study()
