"""What doc/migrating.rst says of SciPy's functions, with both sides run."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg.interpolative import interp_decomp
from scipy.sparse.linalg import aslinearoperator
from sklearn.utils.fixes import parse_version
from support import gaussian

from skcolsel import RankWarning, linalg

SCIPY = parse_version(scipy.__version__).release


def scipy_qr(A):
    return scipy.linalg.qr(A, mode="economic", pivoting=True)


def rank_three(rng):
    return gaussian(rng, 40, 3) @ gaussian(rng, 3, 12)


@pytest.mark.parametrize("shape", [(6, 20), (40, 6)], ids=["wide", "tall"])
def test_qr_is_the_same_but_for_signs_and_the_unpicked_columns(shape, dtype, rng):
    A = gaussian(rng, *shape, dtype)
    ours, theirs = linalg.pivoted_qr(A), scipy_qr(A)
    (Q, R, perm), (their_Q, their_R, their_perm) = ours, theirs
    assert [part.shape for part in ours] == [part.shape for part in theirs]
    assert Q.dtype == R.dtype == their_Q.dtype == their_R.dtype == dtype
    assert (perm.dtype, their_perm.dtype) == (np.intp, np.int32)
    assert_array_equal(perm[:6], their_perm[:6])
    assert_array_equal(linalg.select_columns(A, 6), their_perm[:6])

    signs, tolerance = np.sign((np.diag(their_R) / np.diag(R)).real), 200 * np.finfo(dtype).eps
    assert signs.min() == -1
    assert_allclose(Q, their_Q * signs, atol=tolerance)
    assert_allclose(
        R[:, perm.argsort()], signs[:, None] * their_R[:, their_perm.argsort()], atol=tolerance
    )
    if shape[1] > 6:
        assert perm[6:].tolist() != their_perm[6:].tolist()


def test_qr_gives_a_tie_to_the_lowest_index():
    A = np.diag([1.0, 1.0, 2.0])
    assert linalg.pivoted_qr(A).perm.tolist() == [2, 0, 1]
    assert scipy_qr(A)[2].tolist() == [2, 1, 0]
    assert linalg.pivoted_qr(A, method="geqp3").perm.tolist() == [2, 1, 0]


def test_qr_agrees_only_up_to_the_rank(rng):
    A = rank_three(rng)
    ours, their_perm = linalg.pivoted_qr(A), scipy_qr(A)[2]
    assert ours.rank == 3
    assert_array_equal(ours.perm[:3], their_perm[:3])
    assert ours.perm[3:].tolist() != their_perm[3:].tolist()
    assert_allclose(ours.Q @ ours.R, A[:, ours.perm], atol=1e-13)


def test_qr_indexes_like_a_tuple():
    result = linalg.pivoted_qr(np.diag([1.0, 2]))
    for i in -1, 0, 1, 2:
        assert_allclose(abs(result[i]), abs(scipy_qr(np.diag([1.0, 2]))[i]))
    assert not isinstance(result, tuple)


@pytest.mark.parametrize("kind", [bool, np.int8, np.int16])
def test_qr_of_small_integers_is_in_double_precision(kind):
    A = np.eye(3, dtype=kind)
    assert (linalg.pivoted_qr(A).R.dtype, scipy_qr(A)[1].dtype) == (np.float64, np.float32)


def test_qr_takes_no_stack(rng):
    stack = rng.standard_normal((2, 4, 3))
    with pytest.raises(ValueError, match="2-D"):
        linalg.pivoted_qr(stack)
    if SCIPY >= (1, 17):
        assert scipy_qr(stack)[1].shape == (2, 3, 3)


@pytest.mark.parametrize(
    ("ours", "theirs", "arguments", "options"),
    [
        (
            linalg.pivoted_qr,
            scipy.linalg.qr,
            [],
            {"mode": "r", "pivoting": True, "lwork": 99, "overwrite_a": 0, "check_finite": 0},
        ),
        (
            linalg.lstsq,
            scipy.linalg.lstsq,
            [np.ones(3)],
            {"cond": 0.1, "lapack_driver": "gelsy", "overwrite_b": 0, "check_finite": 0},
        ),
        (linalg.null_space, scipy.linalg.null_space, [], {"rcond": 0.1}),
        (linalg.interpolative, interp_decomp, [2], {"rand": False}),
    ],
    ids=["qr", "lstsq", "null_space", "interp_decomp"],
)
def test_scipys_options_are_refused(ours, theirs, arguments, options):
    for name, value in options.items():
        theirs(np.eye(3), *arguments, **{name: value})
        with pytest.raises(TypeError, match=name + ".*rtol" * name.endswith("cond")):
            ours(np.eye(3), *arguments, **{name: value})


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (lambda A: linalg.pivoted_qr(A).R, scipy_qr),
        (lambda A: linalg.lstsq(A, np.ones(6)).x, lambda A: scipy.linalg.lstsq(A, np.ones(6))),
        (lambda A: (N := linalg.null_space(A)) @ N.T, scipy.linalg.null_space),
        (lambda A: linalg.interpolative(A, 3).coefficients, lambda A: interp_decomp(A, 3, False)),
    ],
    ids=["qr", "lstsq", "null_space", "interp_decomp"],
)
def test_only_ours_take_sparse_input(ours, theirs, rng):
    A = gaussian(rng, 6, 9)
    assert_allclose(ours(scipy.sparse.csr_array(A)), ours(A), atol=1e-12)
    theirs(A)
    with pytest.raises((TypeError, ValueError)):
        theirs(scipy.sparse.csr_array(A))


@pytest.mark.parametrize("shape", [(40, 6), (6, 20)], ids=["tall", "wide"])
def test_lstsq_has_the_same_solution(shape, dtype, rng):
    A, b = gaussian(rng, *shape, dtype), gaussian(rng, shape[0], 2, dtype)
    for target in (b, b[:, 0]):
        ours, (x, _, rank, _) = linalg.lstsq(A, target), scipy.linalg.lstsq(A, target)
        assert (ours.x.shape, ours.x.dtype, ours.rank) == (x.shape, x.dtype, rank)
        assert_allclose(ours.x, x, atol=100 * np.finfo(dtype).eps)


def test_lstsq_has_the_same_minimum_norm_but_does_not_unpack(rng):
    A, b = rank_three(rng), rng.standard_normal(40)
    ours, (x, _, rank, _) = linalg.lstsq(A, b, rtol=1e-9), scipy.linalg.lstsq(A, b, 1e-9)
    assert ours.rank == rank == 3
    assert_allclose(ours.x, x, atol=1e-12)
    assert {name for name in dir(ours) if not name.startswith("_")} == {"x", "rank"}
    with pytest.raises(TypeError, match="iterable"):
        tuple(ours)
    with pytest.raises(TypeError, match="k must be an integer"):
        linalg.lstsq(A, b, 1e-9)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize(("size", "ranks"), [(1000, (3, 3)), (5, (2, 3)), (0.01, (2, 2))])
@pytest.mark.filterwarnings("ignore:A has rank")
def test_lstsq_drops_a_tiny_column_sooner_unless_it_scales(size, ranks, kind, rng):
    Q = np.linalg.qr(gaussian(rng, 40, 3))[0]
    units = np.array([1, 1, size * np.finfo(kind).eps])
    A, b = (Q * units).astype(kind), Q.sum(axis=1).astype(kind)
    assert (linalg.lstsq(A, b).rank, scipy.linalg.lstsq(A, b)[2]) == ranks
    assert_allclose(linalg.lstsq(A, b, scale=True).x, 1 / units, rtol=1e-5)


def test_null_space_is_the_same_space_in_another_basis(rng):
    A = rank_three(rng)
    ours, theirs = linalg.null_space(A), scipy.linalg.null_space(A)
    assert ours.shape == theirs.shape == (12, 9)
    assert_allclose(ours @ ours.T, theirs @ theirs.T, atol=1e-12)
    assert not np.allclose(abs(ours), abs(theirs))


def test_the_rank_cut_of_null_space_does_not_grow_with_the_rows(rng):
    A = (np.linalg.qr(gaussian(rng, 1000, 2))[0] * [1, 3e-5]).astype(np.float32)
    assert (linalg.null_space(A).shape, scipy.linalg.null_space(A).shape) == ((2, 0), (2, 1))
    assert linalg.null_space(A, rtol=1e-3).shape == (2, 1)


@pytest.mark.parametrize("kind", [np.float64, np.complex128])
def test_interpolative_is_the_same_in_another_layout(kind, rng):
    A = gaussian(rng, 10, 30, kind)
    ours, (idx, proj) = linalg.interpolative(A, 4), interp_decomp(A, 4, rand=False)
    assert_array_equal(ours.columns, idx[:4])
    assert (ours.coefficients.shape, proj.shape) == ((4, 30), (4, 26))
    assert_allclose(ours.coefficients[:, idx], np.c_[np.eye(4), proj], atol=1e-12)
    with pytest.raises(TypeError, match="iterable"):
        tuple(ours)


def test_a_precision_becomes_rtol(rng):
    A = 1000 * gaussian(rng, 60, 30) * 0.5 ** np.arange(30) @ gaussian(rng, 30, 40)
    k, idx, _ = interp_decomp(A, 1e-3, rand=False)
    assert 5 < k < 20
    assert_array_equal(linalg.interpolative(A, rtol=1e-3).columns, idx[:k])
    with pytest.raises(TypeError, match="k must be an integer"):
        linalg.interpolative(A, 1e-3)


def test_interpolative_stops_at_the_rank(rng):
    A = rank_three(rng)
    assert len(interp_decomp(A, 5, rand=False)[1]) == 5
    with pytest.warns(RankWarning):
        assert len(linalg.interpolative(A, 5).coefficients) == 3


@pytest.mark.parametrize(("kind", "result"), [(np.float32, np.float32), (int, np.float64)])
def test_interpolative_takes_more_types(kind, result):
    A = np.eye(3, dtype=kind)
    assert linalg.interpolative(A, 2).coefficients.dtype == result
    with pytest.raises(ValueError, match="dtype"):
        interp_decomp(A, 2)


def test_interpolative_refuses_nan(rng):
    A = gaussian(rng, 8, 6)
    A[0, 0] = np.nan
    assert len(interp_decomp(A, 2, rand=False)[0]) == 6
    with pytest.raises(ValueError, match="NaN"):
        linalg.interpolative(A, 2)


def test_an_operator_needs_rqrcp(rng):
    A = rank_three(rng)
    operator = aslinearoperator(A)
    seed = {"rng": rng} if SCIPY >= (1, 15) else {}
    idx, proj = interp_decomp(operator, 3, **seed)
    assert_allclose(A[:, idx[:3]] @ proj, A[:, idx[3:]], atol=1e-8)
    ours = linalg.interpolative(operator, 3, method="rqrcp", random_state=0)
    assert_allclose(A[:, ours.columns] @ ours.coefficients, A, atol=1e-8)
    with pytest.raises(ValueError, match="rqrcp"):
        linalg.interpolative(operator, 3)
