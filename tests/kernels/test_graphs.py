import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skcolsel._clustering.automatic.multilevel import Hierarchy, Partition, contracted, improve
from skcolsel._indices import arange
from skcolsel._kernels.clustering import graphs


@pytest.fixture(params=[np.int32, np.int64])
def graph(request, rng):
    weights = rng.random((60, 60)) * (rng.random((60, 60)) < 0.15)
    graph = scipy.sparse.csr_array(weights + weights.T)
    graph.indices, graph.indptr = (x.astype(request.param) for x in (graph.indices, graph.indptr))
    return graph


def modularity(weights, labels, resolution):
    degrees = weights.sum(axis=1) / weights.sum()
    excess = weights / weights.sum() - resolution * np.outer(degrees, degrees)
    return excess[labels[:, None] == labels].sum()


def test_contraction_sums_the_weights_between_groups(graph, rng):
    indicators = np.eye(7)[groups := rng.permutation(arange(60)) % 7]
    assert_allclose(contracted(graph, groups).toarray(), indicators.T @ graph @ indicators)


@pytest.mark.parametrize("resolution", [0.5, 1, 3])
def test_moves_end_where_no_single_move_raises_the_modularity(graph, resolution, rng):
    labels, weights = rng.permutation(arange(60)) % 4, graph.toarray()
    value, arrays = (
        modularity(weights, labels, resolution),
        (graph.indptr, graph.indices, graph.data),
    )
    while graphs.move_nodes(*arrays, weights.sum(axis=1), labels, 4, resolution, np.ones(60, "u1")):
        assert value < (value := modularity(weights, labels, resolution))
    assert set(labels) == {0, 1, 2, 3}
    for node, other in zip(*graph.nonzero(), strict=True):
        moved = np.where(np.arange(60) == node, labels[other], labels)
        assert len(set(moved)) < 4 or modularity(weights, moved, resolution) <= value + 1e-12


@given(st.integers(0, 999), st.integers(2, 14), st.floats(0.1, 9), st.floats(0.1, 1))
def test_merges_are_the_greedy_ones(seed, n, resolution, density):
    rng = np.random.default_rng(seed)
    links = rng.random((n, n)) * (rng.random((n, n)) < density) + np.eye(n)
    links, labels = (links + links.T) / (2 * links.sum()), np.arange(n)
    for k in range(n - 1, 0, -1):
        pairs = [(i, j) for i, j in labels[np.argwhere(links)] if i != j]
        merges = [np.where(labels == i, j, labels) for i, j in pairs]
        labels = max(merges, key=lambda x: modularity(links, x, resolution), default=labels)
        found = graphs.merge_clusters(links.copy(), k, resolution)
        assert_array_equal(found[:, None] == found, labels[:, None] == labels)


def test_the_likelihood_and_resolution_are_those_of_the_planted_partition(graph, rng):
    weights, labels = graph.toarray(), rng.permutation(arange(60)) % 4
    improve(graph, weights.sum(axis=1), labels)
    found, is_inside = Partition.of(graph, labels), labels[:, None] == labels
    expected = np.outer(weights.sum(axis=0), weights.sum(axis=0)) / weights.sum()
    within, between = (weights[x].sum() / expected[x].sum() for x in (is_inside, ~is_inside))
    rates = np.where(is_inside, within, between)
    assert found.modularity() == pytest.approx(modularity(weights, labels, 1))
    assert found.likelihood() == pytest.approx((weights * np.log(rates)).sum() / weights.sum())
    assert found.resolution() == pytest.approx((within - between) / np.log(within / between))


@pytest.mark.parametrize("size", [1, 3, 20])
def test_merging_stops_at_the_size_or_at_the_components(size, graph):
    groups = Hierarchy(scipy.sparse.csr_array(scipy.sparse.block_diag([graph] * 3)), size).groups
    assert_array_equal(np.unique(groups), range(max(size, 3)))
    assert sum(len(set(part)) for part in groups.reshape(3, -1)) == max(size, 3)
