"""RQRCP and QRDM against the algorithms as published."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_array_equal
from support import gallery, gaussian, lapack_pivots, peak_bytes, projection_error

from skcolsel import QRDMSelector, RQRCPSelector, datasets
from skcolsel._methods.qrdm import deviation_maximization, with_least_movement
from skcolsel.linalg import pivoted_qr, select_columns


def published_rqrcp(A, k, block, padding, seed):
    """Algorithm 4, with its update through the inverse of R11."""
    sample = np.random.default_rng(seed).standard_normal((block + padding, len(A))) @ A
    labels, picks = np.arange(A.shape[1]), []
    while len(picks) < k:
        S, order = scipy.linalg.qr(sample, mode="r", pivoting=True)
        R = np.linalg.qr(A[:, order[:block]], mode="complete")[0].T @ A[:, order]
        picks += labels[order[:block]].tolist()
        sample = S[:, block:] - S[:, :block] @ np.linalg.solve(R[:block, :block], R[:block, block:])
        A, labels = R[block:, block:], labels[order[block:]]
    return picks[:k]


@pytest.mark.parametrize(
    ("shape", "k", "block"),
    [((80, 500), 15, 15), ((80, 500), 40, 7), ((250, 260), 200, 20), ((40, 30_000), 24, 12)],
    ids=["single sample", "truncated", "trailing update", "wide sample"],
)
def test_rqrcp_is_the_published_algorithm(shape, k, block, rng):
    A = gaussian(rng, *shape)
    ours = select_columns(A, k, method="rqrcp", block_size=block, oversampling=5, random_state=3)
    assert ours.tolist() == published_rqrcp(A, k, block, 5, seed=3)


@pytest.mark.parametrize("k", [30, 200])
def test_resampling_changes_only_later_blocks(k, rng):
    A = gaussian(rng, 220, 240)
    once, anew = (
        RQRCPSelector(k, block_size=10, resample=flag, random_state=0).fit(A).indices_
        for flag in (False, True)
    )
    assert_array_equal(once[:10], anew[:10])
    assert (once[10:] != anew[10:]).any()


@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("k", [10, 40, 120])
def test_rqrcp_error_is_close_to_that_of_exact_pivots(k, resample, dtype):
    A = datasets.make_with_spectrum(250, 300, 0.94 ** np.arange(250), dtype=dtype, random_state=0)
    ours = select_columns(A, k, method="rqrcp", block_size=32, resample=resample, random_state=0)
    assert projection_error(A, ours) < 1.3 * projection_error(A, lapack_pivots(A)[:k])


def test_rqrcp_takes_any_kind_of_seed(rng):
    A = gaussian(rng, 30, 90)
    for make in (int, np.random.RandomState, np.random.default_rng):
        first, same, other = (
            select_columns(A, 9, method="rqrcp", random_state=make(seed)) for seed in (1, 1, 2)
        )
        assert first.tolist() == same.tolist() != other.tolist()


@pytest.mark.parametrize("shape", [(30, 200), (200, 210)])
def test_the_first_of_equal_columns_is_picked(shape):
    A = gallery("repeated", *shape)
    firsts = sorted(np.unique(A[0], return_index=True)[1])
    for method in ("rqrcp", "qrdm"):
        assert sorted(select_columns(A, method=method, random_state=0)) == firsts


def test_truncated_rqrcp_makes_no_copy(rng):
    A = gaussian(rng, 2000, 3000)
    assert peak_bytes(lambda: pivoted_qr(A, 80, method="rqrcp")) < A.nbytes / 3


def published_qrdm(A, tau, delta, limit):
    """Algorithms 1 and 4 and the permutation of section 4.1, one reflector at a time."""
    A, order, done = A.copy(), np.arange(A.shape[1]), 0
    while done < min(A.shape):
        norms = np.linalg.norm(A[done:], axis=0)
        ranked = [j for j in np.argsort(-norms) if j >= done][:limit]
        shortest, kept = tau * norms[ranked[0]], []
        for j in ranked:
            cosines = abs(A[done:, kept].T @ A[done:, j]) / norms[kept] / norms[j]
            if norms[j] >= shortest and (cosines < delta).all() and done + len(kept) < min(A.shape):
                kept.append(j)
        leading = range(done, done + len(kept))
        free = [j for j in leading if j not in kept]
        for i, j in zip(free, [j for j in kept if j not in leading], strict=True):
            A[:, [i, j]], order[[i, j]] = A[:, [j, i]], order[[j, i]]
        for j in leading:
            if np.linalg.norm(A[j:, j]) < shortest:
                break
            A[j:] = np.linalg.qr(A[j:, [j]], mode="complete")[0].T @ A[j:]
            done += 1
    return order[:done]


@pytest.mark.parametrize("shape", [(25, 70), (60, 30)])
@pytest.mark.parametrize(
    ("tau", "delta", "limit"), [(0.15, 0.9, 64), (0.5, 0.4, 8), (0.01, 0.99, 5)]
)
def test_qrdm_is_the_published_algorithm(shape, tau, delta, limit):
    A = datasets.make_with_spectrum(*shape, 0.7 ** np.arange(min(shape)), random_state=0)
    ours = QRDMSelector(tau=tau, delta=delta, block_size=limit).fit(A).indices_
    assert_array_equal(ours, published_qrdm(A, tau, delta, limit))


def test_derived_deltas():
    cosines = np.zeros((4, 4))
    cosines[0, 1:] = cosines[1:, 0] = [0.25, 0.04, 0.06]
    assert deviation_maximization(cosines, 0.3, "fixed", 9) == [0, 2, 3]
    # After column 1 the bound is 0.05, and after column 2 it is 0.01.
    assert deviation_maximization(cosines, 0.3, "dynamic", 9) == [0, 1, 2]
    assert with_least_movement(np.array([7, 2, 9, 0])).tolist() == [0, 7, 2, 9]


def test_trailing_stop_bounds_the_whole_residual():
    A = gallery("graded spectrum", 60, 900)
    options = {"method": "qrdm", "rtol": 1e-5}
    columns = select_columns(A, stop="trailing", **options)
    bound = 1e-5 * np.linalg.norm(A, axis=0).max()
    assert projection_error(A, columns) <= bound < projection_error(A, select_columns(A, **options))
    assert len(select_columns(gallery("low rank", 60, 90), method="qrdm", stop="trailing")) == 20


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        ("rqrcp", "block_size", 0),
        ("rqrcp", "oversampling", -1),
        ("rqrcp", "resample", "yes"),
        ("qrdm", "tau", 0),
        ("qrdm", "delta", 1.5),
        ("qrdm", "delta", "auto"),
        ("qrdm", "stop", "never"),
    ],
)
def test_bad_options(method, option, value):
    with pytest.raises((TypeError, ValueError), match=option):
        select_columns(np.zeros((2, 2)), method=method, **{option: value})
