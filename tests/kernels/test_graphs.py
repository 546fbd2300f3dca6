import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

from skcolsel._clustering.automatic.multilevel import Hierarchy, contracted
from skcolsel._kernels.clustering import graphs


@pytest.fixture(params=[np.int32, np.int64])
def graph(request, rng):
    weights = rng.random((60, 60)) * (rng.random((60, 60)) < 0.15)
    graph = scipy.sparse.csr_array(weights + weights.T)
    graph.indices, graph.indptr = (x.astype(request.param) for x in (graph.indices, graph.indptr))
    return graph


def normalized_cut(weights, labels):
    return sum(
        weights[labels == c][:, labels != c].sum() / weights[labels == c].sum() for c in range(4)
    )


def test_contraction_sums_the_weights_between_groups(graph, rng):
    indicators = np.eye(7)[groups := rng.permutation(60) % 7]
    assert_allclose(contracted(graph, groups).toarray(), indicators.T @ graph @ indicators)


def test_moves_end_where_no_single_move_lowers_the_cut(graph, rng):
    labels, weights = rng.permutation(60) % 4, graph.toarray()
    cut = normalized_cut(weights, labels)
    while graphs.move_nodes(graph.indptr, graph.indices, graph.data, labels, 4):
        assert cut > (cut := normalized_cut(weights, labels))
    for node, other in zip(*graph.nonzero(), strict=True):
        moved = np.where(np.arange(60) == node, labels[other], labels)
        assert normalized_cut(weights, moved) >= cut - 1e-12


@pytest.mark.parametrize("size", [1, 3, 20])
def test_merging_stops_at_the_size_or_at_the_components(size, graph):
    groups = Hierarchy(scipy.sparse.csr_array(scipy.sparse.block_diag([graph] * 3)), size).groups
    assert_array_equal(np.unique(groups), range(max(size, 3)))
    assert sum(len(set(part)) for part in groups.reshape(3, -1)) == max(size, 3)
