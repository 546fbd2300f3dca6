"""The comparison methods against their definitions, evaluated by brute force."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.linalg import qr, svdvals
from support import gallery, gaussian, lapack_pivots, projection_error

from skcolsel import datasets
from skcolsel.linalg import assess, select_columns

METHODS = [{"method": "greedy", "variant": variant} for variant in (1, 2, 3, 4)]
METHODS += [{"method": name} for name in ("chan", "gks", "foster")]


def by_definition(A, k, method, variant=None):
    if method == "gks":
        return lapack_pivots(np.linalg.svd(A)[2][:k])[:k].tolist()
    picks = []

    def merit(j):
        if method == "chan":
            Q = np.linalg.qr(A[:, picks])[0]
            return abs(np.linalg.svd(A - Q @ (Q.conj().T @ A))[2][0, j])
        inverse = abs(np.linalg.inv(np.linalg.qr(A[:, [*picks, j]], mode="r")))
        return {
            1: svdvals(A[:, [*picks, j]])[-1],
            2: 1 / np.linalg.norm(inverse, axis=1).max(),
            3: 1 / inverse[:, -1].max(),
            4: 1 / inverse[-1, -1],
        }[variant]

    for _ in range(k):
        picks.append(max((j for j in range(A.shape[1]) if j not in picks), key=merit))
    return picks


@pytest.mark.parametrize("options", METHODS[:-1], ids=str)
@pytest.mark.parametrize("shape", [(9, 25), (14, 14), (130, 12)])
def test_problem_one(options, shape, dtype, rng):
    A = (gaussian(rng, *shape, dtype) + 2).astype(dtype)
    assert select_columns(A, 8, **options).tolist() == by_definition(
        A.astype(complex), 8, **options
    )


@pytest.mark.parametrize("options", METHODS[:-1], ids=str)
def test_problem_two_drops_what_problem_one_picks_from_the_inverse(options, dtype, rng):
    A = gaussian(rng, 12, 12, dtype)
    dropped = by_definition(np.linalg.inv(A.astype(complex)).conj().T, 5, **options)
    assert sorted([*select_columns(A, 7, problem=2, **options), *dropped]) == list(range(12))


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize("shape", [(9, 25), (30, 12)])
def test_problem_two_takes_wide_and_singular_input(options, shape, dtype):
    A = gallery("low rank", *shape, dtype)
    columns = select_columns(A, problem=2, **options)
    assert len(columns) == min(shape) // 3
    assert projection_error(A, columns) < 1e3 * np.finfo(dtype).eps * np.linalg.norm(A)


@pytest.mark.parametrize("size", [1, 1e-250])
@pytest.mark.parametrize("delta", [0.01, 0.7])
def test_foster_searches_from_the_bottom(delta, size, rng):
    A = gaussian(rng, 15, 12)
    R, labels, row = qr(A, mode="r")[0], list(range(12)), 11
    done = 0
    while done < 5:
        j = int(abs(R[row]).argmax())
        if abs(R[row, j]) < delta:
            row -= 1
            continue
        labels.insert(done, labels.pop(j))
        R, done = qr(A[:, labels], mode="r")[0], done + 1
    assert select_columns(A * size, 5, method="foster", delta=delta * size).tolist() == labels[:5]


def test_foster_lowers_a_delta_that_is_too_large(rng):
    assert len(select_columns(gaussian(rng, 9, 9), 6, method="foster", delta=1e6)) == 6


def test_kahan_defeats_problem_one_only():
    A = datasets.make_kahan(40, 0.3)
    for variant in (1, 2, 3, 4):
        assert_array_equal(select_columns(A, 39, method="greedy", variant=variant), np.arange(39))
        columns = select_columns(A, 39, method="greedy", variant=variant, problem=2)
        assert assess(A, columns).sigma_min > 0.9 * svdvals(A)[38]


def test_hopeless_sizes_are_refused():
    with pytest.raises(ValueError, match=r"would take hours.*strong"):
        select_columns(np.eye(3, 50_000), method="chan", problem=2)


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize("problem", [1, 2])
def test_duplicates(options, problem, rng):
    for A, k in [(np.repeat(np.eye(3), 3, axis=1), 2), (gaussian(rng, 8, 4).repeat(3, axis=1), 4)]:
        columns = select_columns(A, k, problem=problem, **options)
        assert len(columns) == k
        assert not (columns % 3).any()
