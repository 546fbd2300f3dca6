"""Large input: python benchmarks/scale.py {sparse,growth,mapped,dask,cluster}. Linux only.

The Dask study also needs distributed and zarr. Files go in the temporary folder.
"""

import gc
import itertools
import resource
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import scipy.sparse
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score
from timing import fastest

import skcolsel
from skcolsel import datasets


def timed(call):
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def sparse():
    """Tf-idf of 100,000 documents whose words follow Zipf's law over a million terms."""
    m, n, length = 100_000, 1_000_000, 120
    terms = (n ** np.random.default_rng(0).random(m * length)).astype(np.int32) - 1
    counts = scipy.sparse.csr_array((np.ones(len(terms)), terms, np.arange(m + 1) * length), (m, n))
    counts.sum_duplicates()
    X = TfidfTransformer().fit_transform(counts)
    print(f"{X.nnz:,} non-zeros")
    for options in ({}, {"center": True}):
        fit = lambda: skcolsel.CCEQRSelector(100, **options).fit(X)  # noqa: E731
        print(f"CCEQRSelector {options}: {timed(fit)[1]:.1f} s, {peak_megabytes(fit):.0f} MB")
    for layout in (X, X.tocsc()):
        vector = np.ones(m)
        products = timed(lambda: [layout.T @ vector for _ in range(100)])[1]
        ours = timed(lambda: skcolsel.CCEQRSelector(100).fit(layout))[1]
        print(f"{layout.format}: {ours:.2f} s, {ours / products:.2f} of 100 plain products")
    print(f"TruncatedSVD: {timed(lambda: TruncatedSVD(100, random_state=0).fit(X))[1]:.1f} s")


def heavy_tailed(rng, m, n):
    """Gaussian columns with log-normal lengths."""
    return rng.standard_normal((m, n)) * rng.lognormal(0, 0.5, n)


def growth():
    """Time for each column at three widths, and extra memory at the last, for 50 picks."""
    widths = 4_000, 40_000, 400_000
    table = datasets.make_factor_table(300, widths[-1], random_state=0)
    for order, standardize in itertools.product("CF", [False, True]):
        selector = skcolsel.CCEQRSelector(50, center=standardize, scale=standardize)
        times = []
        for n in widths:
            X = np.array(table[:, :n], order=order)
            times.append(f"{fastest(lambda: selector.fit(X)) / n * 1e6:.2f}")
        share = peak_megabytes(lambda: selector.fit(X)) * 1e6 / X.nbytes
        print(f"{order} {standardize=}: {', '.join(times)} us a column, {share:.0%} more memory")


def mapped():
    """Files of 3.2 GB, with the process's own memory capped at 1 GB."""
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    from skcolsel._sources import mapped as module

    rng = np.random.default_rng(0)
    for shape, order in [((200, 2_000_000), "F"), ((200, 2_000_000), "C"), ((2_000_000, 200), "C")]:
        with tempfile.TemporaryDirectory() as folder:
            A = np.memmap(Path(folder, "a"), float, "w+", shape=shape, order=order)
            for start in range(0, max(shape), 50_000):
                if shape[0] > shape[1]:
                    A[start : start + 50_000] = rng.standard_normal((50_000, 200))
                else:
                    A[:, start : start + 50_000] = heavy_tailed(rng, 200, 50_000)
            # Unmapping the previous file takes seconds, which must not fall into the timing.
            gc.collect()
            with mock.patch.object(module, "open_slab", wraps=module.open_slab) as opened:
                seconds = timed(lambda: skcolsel.CCEQRSelector(50).fit(A))[1]
            passes = sum(call.args[0].size for call in opened.call_args_list) / A.size
            opened.reset_mock()
            print(f"{shape} in {order} order: {seconds:.1f} s, at most {passes:.1f} passes")


def dask():
    """Zarr arrays of 4.8 GB on two workers with 600 MB each."""
    import dask.array as da
    from distributed import Client, LocalCluster

    def network_bytes():
        return int(Path("/sys/class/net/lo/statistics/tx_bytes").read_text())

    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    rng = da.random.default_rng(0)
    wide = rng.standard_normal((200, 3_000_000), chunks=(-1, 25_000))
    wide *= np.e ** rng.normal(0, 0.5, 3_000_000, chunks=25_000)
    tall = rng.standard_normal((6_000_000, 100), chunks=(50_000, -1))
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 40}
    with (
        LocalCluster(2, threads_per_worker=1, memory_limit="600MB", **options) as cluster,
        Client(cluster) as client,
    ):
        for name, lazy in [("wide", wide), ("tall", tall)]:
            with tempfile.TemporaryDirectory() as folder:
                lazy.to_zarr(folder)
                A, on_disk = (
                    da.from_zarr(folder),
                    sum(f.stat().st_size for f in Path(folder).rglob("*")),
                )
                read, sent = sum(client.run(bytes_read).values()), network_bytes()
                with mock.patch.object(
                    Client, "gather", autospec=True, side_effect=Client.gather
                ) as rounds:
                    seconds = timed(lambda: skcolsel.CCEQRSelector(50).fit(A))[1]
                passes = (sum(client.run(bytes_read).values()) - read) / on_disk
                megabytes = (network_bytes() - sent) / 1e6
                print(
                    f"{name} {A.shape}: {seconds:.0f} s, {passes:.1f} passes, "
                    f"{rounds.call_count} rounds, {megabytes:.0f} MB sent"
                )


def cluster():
    """The mixture of Armstrong and Damle, with separation 6 and gamma 0.1."""
    for n in (100_000, 400_000, 1_000_000):
        X, y = datasets.make_mixture(n, random_state=0)
        model = skcolsel.SpectralClusteringCPQR(20, gamma=0.1, random_state=0)
        labels, seconds = timed(lambda: model.fit_predict(X))
        score = adjusted_rand_score(y, labels)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{n:9,}: {seconds:.1f} s, {memory:.2f} GB in all, ARI {score:.3f}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (sparse, growth, mapped, dask, cluster)}
    if len(sys.argv) != 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    print(studies[sys.argv[1]].__doc__)
    studies[sys.argv[1]]()
