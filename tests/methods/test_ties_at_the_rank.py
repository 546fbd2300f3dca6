"""At the rank many selections are equally good, and rounding error must not choose among them."""

import numpy as np
import pytest
from support import gaussian

from skcolsel import SupervisedSelector, linalg


def arrangements(A):
    return A, np.asfortranarray(A), A[::-1]


@pytest.mark.parametrize("method", ["frobenius", "hybrid"])
@pytest.mark.parametrize(("m", "rank", "center"), [(9, 8, True), (9, 9, False), (20, 5, False)])
def test_layout_does_not_decide(method, m, rank, center):
    for rng in map(np.random.default_rng, range(150 if center else 40)):
        A = gaussian(rng, m, 15)
        A = A if center else A[:, :rank] @ gaussian(rng, rank, 15)
        picks = [
            tuple(linalg.select_columns(B, rank, method=method, center=center))
            for B in arrangements(A)
        ]
        assert len(set(picks)) == 1


@pytest.mark.parametrize("mixing", [0.0, 1.0])
def test_layout_does_not_decide_for_a_target(mixing):
    for rng in map(np.random.default_rng, range(60)):
        picks = [
            tuple(SupervisedSelector(8, alpha=0, mixing=mixing).fit(B[:, 1:], B[:, 0]).indices_)
            for B in arrangements(gaussian(rng, 9, 16))
        ]
        assert len(set(picks)) == 1
