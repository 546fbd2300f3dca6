"""Eigenvalues and eigenvectors of an affinity matrix that is stored in full, dense or sparse."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from skcolsel._backend.householder import orthonormal_factors
from skcolsel._clustering.assignment import Embedding
from skcolsel._clustering.named.eigensolver import Eigensolver
from skcolsel._clustering.named.partition import Affinity
from skcolsel._exceptions import warn_caller
from skcolsel._lazy import lazy
from skcolsel._typing import Floats, Indices


def refuse_negative(smallest: float) -> None:
    if smallest < 0:
        raise ValueError(
            f"Negative values in data passed as affinity: the smallest is {smallest:.3g}. "
            "Spectral clustering needs non-negative similarities."
        )


class Graph(Affinity):
    """An explicit affinity matrix. Self-loops are ignored, as in scikit-learn."""

    def __init__(self, weights: Any, solver: Eigensolver) -> None:
        if weights.shape[0] != weights.shape[1]:
            raise ValueError(f"A precomputed affinity must be square, got shape {weights.shape}.")
        is_sparse = scipy.sparse.issparse(weights)
        weights = scipy.sparse.csr_array(weights, dtype=float, copy=True) if is_sparse else weights
        refuse_negative(weights.min())
        if abs(weights - weights.T).max() > 1e-6 * weights.max():
            warn_caller(
                "The affinity is not symmetric; using its average with its transpose.", UserWarning
            )
        self.unit = float(weights.max()) or 1.0
        weights = weights.astype(float, copy=False) / (2 * self.unit)
        weights = weights + weights.T
        self._loops = weights.diagonal().copy()
        if is_sparse:
            weights = (weights - scipy.sparse.diags_array(weights.diagonal())).tocsr()
            weights.eliminate_zeros()
        else:
            np.fill_diagonal(weights, 0)
            # Subnormal weights only slow the products down.
            weights[weights < 1e-150] = 0
            if np.count_nonzero(weights) < weights.size / 10:
                weights = scipy.sparse.csr_array(weights)
        self._weights, self._solver = weights, solver
        self.degrees = weights.sum(axis=1)
        self._groups: Indices | None = None

    def join(self, groups: Indices) -> None:
        """Make the leading eigenvectors indicate these groups of connected components."""
        self._groups = groups

    def weighted(self, counts: Floats) -> "Graph":
        """The graph in which node i counts as counts[i] duplicate points."""
        scaling = scipy.sparse.diags_array(counts)
        graph = Graph(scaling @ self._weights @ scaling, self._solver)
        graph.unit *= self.unit
        return graph

    def among(self, nodes: Indices) -> "Graph":
        return Graph(self._weights[nodes][:, nodes], self._solver)

    def neighbor_counts(self) -> Floats:
        return self.degrees**2 / np.maximum((self._weights * self._weights).sum(axis=1), 1e-300)

    def times(self, x: Floats) -> Floats:
        return self._weights @ x

    def degree_extension(self) -> Floats:
        return np.ones(len(self.degrees))

    def embed(self, count: int, regularization: float) -> Embedding:
        shifted = self.degrees + regularization
        scales = 1 / np.sqrt(np.where(shifted > 0, shifted, 1))
        known = np.empty((len(scales), 0)) if regularization else self._component_vectors(count)
        values, vectors = np.ones(known.shape[1]), known
        if known.shape[1] < count:
            scaling = scipy.sparse.diags_array(scales)
            more = self._solver.leading(
                scaling @ self._weights @ scaling, count - len(values), known
            )
            values, vectors = np.append(values, more[0]), np.hstack([known, more[1]])
        # The eigenvalue equation gives a new point's coordinates from its affinities.
        divisors = np.where(abs(values) > 1e-6, values, np.inf)
        typical = max(float(np.median(shifted)), 1e-300)
        if values.min() < min(10 * self._loops.mean() / typical, 0.5):
            # New affinities include the self-loop, which outweighs a wide kernel's low eigenvalues.
            divisors = values + (self._loops / np.maximum(shifted, typical / 10)) @ vectors**2
            divisors[abs(divisors) <= 1e-12] = np.inf
        # Without regularization, pivot on D^-1/2 V as scikit-learn does, and get its labels.
        emphasis = None if regularization else scales
        return Embedding(values, vectors, vectors * scales[:, None] / divisors, scales, emphasis)

    def _component_vectors(self, count: int) -> Floats:
        """Eigenvectors for eigenvalue 1, one for each of the largest connected components."""
        components = self.components
        weights = np.where(self.degrees > 0, self.degrees, 1)
        sizes, volumes = np.bincount(components), np.bincount(components, weights)
        place = np.argsort(np.argsort(-sizes, kind="stable"))[components]
        vectors, kept = (
            np.zeros((len(weights), min(count, len(sizes)))),
            np.flatnonzero(place < count),
        )
        vectors[kept, place[kept]] = np.sqrt(weights / volumes[components])[kept]
        if self._groups is None:
            return vectors
        unions = np.sqrt(weights)[:, None] * (self._groups[:, None] == np.unique(self._groups))
        # Any further vectors stand for components other than the first of each union.
        firsts = components[np.unique(self._groups, return_index=True)[1]]
        others = np.setdiff1d(components, firsts)[: max(count - len(firsts), 0)]
        further = np.sqrt(weights)[:, None] * (components[:, None] == others)
        return orthonormal_factors(np.hstack([unions, further]))[0][:, :count]

    @lazy
    def components(self) -> Indices:
        if scipy.sparse.issparse(self._weights):
            return connected_components(self._weights, directed=False)[1]
        if np.count_nonzero(self._weights[0]) == len(self.degrees) - 1:
            return np.zeros(len(self.degrees), np.intp)
        # Given floats, SciPy would take weights below 1e-8 for absent edges.
        return connected_components(scipy.sparse.csr_array(self._weights > 0), directed=False)[1]
