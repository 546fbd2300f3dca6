"""Dask input, on the local scheduler and on a cluster of two processes."""

import os
import pickle
import subprocess
import sys

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from support import KINDS, STANDARDIZED, gallery, gaussian, peak_bytes, sparse_values

import skcolsel
from skcolsel import linalg
from skcolsel._pivoting.exact.distributed import DistributedTracker

CHUNKINGS = {
    (16, 700): [(-1, 150), (5, 333), (3, -1), (-1, (300, 0, 1, 399))],
    (700, 16): [(150, -1), (333, 5), (-1, 3), ((300, 0, 1, 399), -1), (9, -1)],
}


@pytest.mark.parametrize(("shape", "chunks"), [(s, c) for s in CHUNKINGS for c in CHUNKINGS[s]])
@pytest.mark.parametrize("options", STANDARDIZED, ids=str)
def test_any_chunking_gives_the_same_columns(shape, chunks, options):
    A = sparse_values(*shape, np.int16)
    assert_array_equal(
        linalg.select_columns(da.from_array(A, chunks), **options),
        linalg.select_columns(A, **options),
    )


@pytest.mark.parametrize("shape", CHUNKINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_hard_matrices(kind, shape, dtype):
    A, rtol = gallery(kind, *shape, dtype), 1e3 * np.finfo(dtype).eps
    lazy = da.from_array(A, CHUNKINGS[shape][0])
    assert_array_equal(linalg.select_columns(lazy, rtol=rtol), linalg.select_columns(A, rtol=rtol))


@pytest.mark.parametrize("shape", CHUNKINGS)
def test_other_methods_scale_and_errors(shape, rng):
    A = gaussian(rng, *shape) * 1e-280
    lazy = da.from_array(A, CHUNKINGS[shape][0])
    for method in ("rqrcp", "strong", "osinsky", "ordered", "qrdm"):
        ours, dense = (
            linalg.select_columns(B, 6, method=method, random_state=0) for B in (lazy, A)
        )
        assert_array_equal(ours, dense)
    with pytest.warns(skcolsel.RankWarning):
        assert linalg.select_columns(da.ones(shape, chunks=200), 3).tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="NaN"):
        linalg.select_columns(da.where(lazy > 2e-280, np.nan, lazy))
    unknown = lazy[lazy[:, 0] > 0]
    assert_array_equal(linalg.select_columns(unknown, 6), linalg.select_columns(A[A[:, 0] > 0], 6))
    assert np.isnan(unknown.shape[0])


@pytest.mark.parametrize("shape", CHUNKINGS)
def test_interpolative_and_estimators(shape, rng):
    A = gaussian(rng, *shape, np.float32) + 5
    lazy = da.from_array(A, CHUNKINGS[shape][0])
    ours, dense = (linalg.interpolative(B, 6, center=True, scale=True) for B in (lazy, A))
    assert ours.coefficients.dtype == np.float32
    assert_allclose(pickle.loads(pickle.dumps(ours)).to_dense(), dense.to_dense(), atol=1e-4)

    for estimator in (
        skcolsel.CCEQRSelector(6, center=True),
        skcolsel.InterpolativeDecomposition(6),
    ):
        expected, score = estimator.fit_transform(A), estimator.score(A)
        kept = estimator.fit_transform(lazy)
        assert isinstance(kept, da.Array)
        assert_array_equal(kept.compute(), expected)
        assert estimator.score(lazy) == pytest.approx(score, rel=1e-4)


def test_a_favourable_matrix_is_read_little_more_than_once(rng):
    A, reads = gaussian(rng, 10, 100_000) / 100, []
    A[:, 5000:9000] *= 100

    def read(block):
        reads.append(block.size)
        return block

    lazy = da.from_array(A, (-1, 5000)).map_blocks(read, meta=A[:0, :0])
    assert_array_equal(linalg.select_columns(lazy), linalg.select_columns(A))
    assert sum(reads) < 1.5 * A.size


def test_columns_of_parquet_files_whose_partitions_dask_fuses(rng, tmp_path):
    frame = pd.DataFrame(gaussian(rng, 400, 8), columns=list("abcdefgh"))
    dd.from_pandas(frame, 8).to_parquet(tmp_path)
    lazy, expected = dd.read_parquet(tmp_path)[["a", "b"]], frame[["a", "b"]]
    assert_array_equal(linalg.select_columns(lazy), linalg.select_columns(expected))
    assert_array_equal(*(skcolsel.SampleSelector(5).fit_resample(X)[0] for X in (lazy, expected)))


def test_transform_computes_nothing():
    fitted, started = skcolsel.CCEQRSelector(1).fit(np.eye(3)), []
    with Callback(start=started.append):
        assert fitted.transform(da.ones((5, 3))).shape == (5, 1)
    assert not started


def test_dask_is_optional(tmp_path):
    code = "import sys; sys.modules['dask'] = None; import skcolsel as s; s.linalg.cur([[1]])"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path_factory.mktemp("dask"),
    }
    with LocalCluster(2, threads_per_worker=1, processes=True, **options) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        yield client


@pytest.mark.parametrize(
    ("shape", "chunks"), [((30, 200_000), (-1, 25_000)), ((200_000, 30), (25_000, -1))]
)
def test_on_a_cluster_the_matrix_stays_on_the_workers(client, shape, chunks, monkeypatch):
    lazy = da.random.default_rng(0).standard_normal(shape, chunks=chunks)
    A, received, gather = lazy.compute(), [], Client.gather

    def counting(*arguments, **options):
        result = gather(*arguments, **options)
        received.append(len(pickle.dumps(result)))
        return result

    monkeypatch.setattr(Client, "gather", counting)
    columns = linalg.select_columns(lazy, 12, center=True)
    assert_array_equal(columns, linalg.select_columns(A, 12, center=True))
    assert 0 < sum(received) < A.nbytes / 5


@pytest.mark.parametrize(
    "options", [{}, {"center": True, "scale": True, "include": [5], "exclude": [9]}], ids=str
)
def test_the_clients_memory_does_not_grow_with_the_columns(client, options):
    def peak(n):
        lazy = da.random.default_rng(0).standard_normal((5, n), chunks=(-1, n // 4))
        return peak_bytes(lambda: linalg.select_columns(lazy, 3, **options))

    # The norms of the further columns alone would take 19 MB.
    assert peak(3_000_000) < peak(600_000) + 2e6


@pytest.mark.slow
def test_a_lost_worker_changes_nothing(client, monkeypatch):
    lazy = da.random.default_rng(1).standard_normal((40, 60_000), chunks=(-1, 7500))
    expected, collect, cycles = (
        linalg.select_columns(lazy.compute(), rho=0.002),
        DistributedTracker.collect,
        [],
    )

    def collect_after_a_crash(tracker, wanted):
        cycles.append(wanted)
        if len(cycles) == 3:
            holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            os.kill(client.run(os.getpid, workers=[holder])[holder], 9)
        return collect(tracker, wanted)

    monkeypatch.setattr(DistributedTracker, "collect", collect_after_a_crash)
    assert_array_equal(linalg.select_columns(lazy, rho=0.002), expected)
    assert len(cycles) > 3
    client.wait_for_workers(2, timeout=120)
