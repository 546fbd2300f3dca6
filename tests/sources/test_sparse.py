"""Sparse input gives the columns of its dense copy."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    SINGULAR,
    SMALL_SINGULAR,
    STANDARDIZED,
    eps,
    load_features,
    load_singular,
    peak_bytes,
    sparse_values,
)

import skcolsel
from skcolsel import linalg
from skcolsel._selection.table import METHODS
from skcolsel._sources.sparse import SparseSource


def variants(A):
    for name in ("csr", "csc", "coo", "lil", "dok", "bsr"):
        yield getattr(sp, f"{name}_array")(A)
        yield getattr(sp, f"{name}_matrix")(A)
    wide = sp.csr_array(A)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    yield wide
    # Each entry as two halves, in reverse order within its column.
    plain = sp.csc_array(A[::-1])
    yield sp.csc_array(
        (plain.data.repeat(2) / 2, (len(A) - 1 - plain.indices).repeat(2), 2 * plain.indptr),
        A.shape,
    )


@pytest.mark.parametrize("options", STANDARDIZED, ids=str)
@pytest.mark.parametrize("shape", [(40, 900), (5000, 40)])
@pytest.mark.parametrize("method", ["cceqr", "rqrcp", "osinsky", "frobenius"])
def test_same_columns_as_dense(method, shape, options, dtype):
    A = sparse_values(*shape, dtype)
    options = options | {"method": method, "random_state": 0}
    if method == "osinsky":
        options["svd"] = "randomized"
    assert_array_equal(
        linalg.select_columns(sp.csr_array(A), 15, **options),
        linalg.select_columns(A, 15, **options),
    )


def test_every_format_and_the_input_is_untouched():
    A = sparse_values(30, 200, float)
    expected = linalg.select_columns(A, center=True)
    for stored in variants(A):
        before = stored.copy()
        assert_array_equal(linalg.select_columns(stored, center=True), expected)
        if stored.format in ("csr", "csc"):
            assert_array_equal(stored.indices, before.indices)
            assert_array_equal(stored.data, before.data)
    assert linalg.select_columns(sp.dia_array(np.diag([2, 1, 3]))).tolist() == [2, 0, 1]
    # Duplicates add up as SciPy adds them, in their storage type.
    doubled = sp.coo_array((np.array([200, 200, 255], np.uint8), ([0, 0, 1], [0, 0, 1])))
    assert (
        linalg.select_columns(doubled).tolist() == linalg.select_columns(doubled.toarray()).tolist()
    )


@pytest.mark.parametrize("method", METHODS)
def test_small_input_works_with_every_method(method):
    A = np.random.default_rng(0).standard_normal((20, 30)) * (sparse_values(20, 30, float) != 0)
    ours, dense = (
        linalg.select_columns(B, 6, method=method, random_state=0) for B in (sp.csr_array(A), A)
    )
    assert_array_equal(ours, dense)


def test_decompositions(dtype, rng):
    A = (sparse_values(60, 150, dtype) * rng.random((60, 150))).astype(dtype)
    for decompose, options in [
        (linalg.interpolative, {"center": True, "scale": True}),
        (linalg.pivoted_qr, {"method": "rqrcp"}),
        (linalg.cur, {"svd": "randomized"}),
        (linalg.cross, {"method": "osinsky"}),
        (linalg.tuxv, {"n_iter": 2}),
    ]:
        ours, dense = (decompose(B, 9, random_state=0, **options) for B in (sp.csr_array(A), A))
        assert ours.to_dense().dtype == dtype
        assert_allclose(ours.to_dense(), dense.to_dense(), atol=2000 * eps(A))
    assert isinstance(linalg.interpolative(sp.csr_matrix(A), 3).skeleton, sp.csc_matrix)


@pytest.mark.parametrize(
    "estimator",
    [
        skcolsel.CCEQRSelector(8, center=True, scale=True),
        skcolsel.RQRCPSelector(8, random_state=0),
        skcolsel.FrobeniusSelector(8),
        skcolsel.FrobeniusSelector(8, center=True, scale=True, include=[5], exclude=[7]),
        skcolsel.ColumnSubsetSelector(8, method="osinsky"),
        skcolsel.InterpolativeDecomposition(8),
        skcolsel.CURDecomposition(8),
        skcolsel.TUXV(8, random_state=0),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_large_input_is_never_dense(estimator, rng):
    X = sp.random_array((20_000, 30_000), density=2e-4, format="csr", random_state=rng)
    assert peak_bytes(lambda: estimator.fit(X)) < 150e6
    assert sp.issparse(estimator.transform(X)) != isinstance(estimator, skcolsel.TUXV)
    if hasattr(estimator, "score"):
        assert 0 < estimator.score(X) < 0.01


@pytest.mark.parametrize("method", ["geqp3", "qrdm", "hybrid", "volume", "gks"])
def test_other_methods_refuse_large_input(method):
    with pytest.raises(ValueError, match=r"method='(cceqr|osinsky|strong)'"):
        linalg.select_columns(sp.eye_array(20_000, 30_000), 3, method=method)


def test_edge_cases():
    for value, word in [(np.nan, "NaN"), (np.inf, "infinity")]:
        with pytest.raises(ValueError, match=word):
            linalg.select_columns(sp.csr_array(np.diag([1, value, 2])))
    for size in (1e-300, 1e300):
        assert linalg.select_columns(sp.csr_array(np.diag([1, 3, 0, 2]) * size)).tolist() == [
            1,
            3,
            0,
        ]
    with pytest.warns(skcolsel.RankWarning):
        assert linalg.select_columns(sp.csr_array((3, 4)), 2, center=True, scale=True).tolist() == [
            0,
            1,
        ]
    with pytest.raises(ValueError, match="2-D"):
        linalg.select_columns(sp.coo_array(np.ones(3)))


@pytest.mark.parametrize("options", STANDARDIZED, ids=str)
def test_text_data(options):
    X = load_features("PCMAC")
    ours, dense = (linalg.select_columns(B, 100, **options) for B in (sp.csr_array(X), X))
    assert_array_equal(ours, dense)


@pytest.mark.parametrize("name", [name for name in SMALL_SINGULAR if SINGULAR[name][1] > 1e10])
def test_real_singular_matrices(name):
    A = load_singular(name)
    assert_array_equal(linalg.select_columns(sp.csr_array(A)), linalg.select_columns(A))


@pytest.mark.parametrize("method", ["cceqr", "rqrcp"])
def test_rank_is_found_without_visiting_every_entry(method, rng, monkeypatch):
    left, right = (sp.random_array((30_000, 10), density=0.02, random_state=rng) for _ in range(2))
    gathered, gather = [], SparseSource.gather
    monkeypatch.setattr(
        SparseSource, "gather", lambda s, c: gathered.append(len(c)) or gather(s, c)
    )
    assert len(linalg.select_columns(left @ right.T, method=method, random_state=0)) == 10
    assert sum(gathered) < 1000


@pytest.mark.parametrize("unit", [1, 1j])
@pytest.mark.parametrize("seed", range(20))
def test_a_large_mean_does_not_cancel_a_small_residual(seed, unit):
    """Repeated values make rounding errors add up. Column 1 keeps 14 times column 2's residual."""
    rng, half = np.random.default_rng(seed), np.arange(10_000) < 5000
    step, mean = (
        rng.uniform([1, 1e6], [2, 2e6]) if seed else (1.5495936876730596, 1160652.008775127)
    )
    A = np.zeros((10_000, 60))
    A[:, 0], A[:, 1] = 10 * half, step * half + mean
    A[[0, 1, 2], [1, 1, 2]] += 1e-3, -1e-3, 1e-4
    assert linalg.select_columns(sp.csc_array(unit * A), 2, center=True).tolist() == [0, 1]


@pytest.mark.parametrize("container", [sp.csc_array, sp.csr_array])
@pytest.mark.parametrize(
    ("indices", "starts"), [([0, 3], [0, 1, 2, 2]), ([-1, 0], [0, 1, 2, 2]), ([0, 1], [0, 2, 1, 2])]
)
def test_indices_out_of_range_are_refused(indices, starts, container):
    with pytest.raises(ValueError, match="malformed"):
        linalg.select_columns(container((np.ones(2), indices, starts), shape=(3, 3)), 1)


@pytest.mark.parametrize("options", STANDARDIZED)
def test_a_basis_too_large_for_the_cache(options, rng):
    A = sp.random_array((6000, 900), density=0.01, format="csr", random_state=rng)
    expected = linalg.select_columns(A.toarray(), 60, **options)
    assert_array_equal(linalg.select_columns(A, 60, **options), expected)
