"""The data and precomputed sums that stay fixed throughout a search."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from skcolsel._backend import products
from skcolsel._kernels.tables import histograms
from skcolsel._tables.binning import BinnedTable
from skcolsel._tables.blocks import Blocks
from skcolsel._tables.response import STRIP, Response
from skcolsel._tables.significance import SURE, Sample, Test
from skcolsel._typing import Floats

# A direction with this share of the leading one's square is rounding error.
_NEGLIGIBLE = 1e-10


class Problem(NamedTuple):
    """The binned table, its blocks and the targets, with the sums that every step needs.

    Each block has three functions called its summaries: its trend, the shape of its main effect on
    the targets, and the part of the trend that is orthogonal to that shape. Interactions are
    products of summaries.
    """

    table: BinnedTable
    blocks: Blocks
    response: Response
    sample: Sample
    interacts: bool
    reaches: Floats
    """Each function's weighted inner products with the targets."""
    basis: Floats | None
    """If there are more than `STRIP` targets, their leading combinations.

    Residuals are kept only in this basis.
    """
    direction: Floats
    """The combination of the targets that the columns explain best."""
    summaries: Floats
    """For each summary, the coefficient of each function."""
    tables: Floats
    """For each block: its leverages, its squared trend, and its other two summaries."""
    exposures: Floats
    """For each block, the first two of those tables times the rows' exposures."""
    cohesions: Floats
    """The cohesion of each block, and of its trend; see `Sample.cohesion`."""

    @classmethod
    def of(
        cls, table: BinnedTable, response: Response, sample: Sample, interacts: bool
    ) -> "Problem":
        blocks = Blocks.of(table.codes, table.is_ordered, sample.weights)
        # Runs of time do not limit the knots, since a series also varies within them.
        if entities := sample.groupings[: None if sample.stretches is None else -1]:
            cohesions = _cohesions(blocks, sample._replace(groupings=entities))[1]
            blocks = Blocks.of(table.codes, table.is_ordered, sample.weights, cohesions)
        shares = sample.weights.shares[:, None]
        reaches = np.hstack([blocks.times(strip * shares) for _, strip in response.strips()])
        basis = _leading_basis(reaches) if response.width > STRIP else None
        direction = leading_directions(reaches, basis)[:, 0]
        direction = direction if basis is None else basis @ direction
        target = sum(strip @ direction[part] for part, strip in response.strips())
        shapes = _shapes(blocks, reaches @ direction, float(sample.weights.noise @ target**2))
        rest = blocks.trends - shapes * blocks.spread(blocks.summed(shapes * blocks.trends))
        summaries = np.array([blocks.trends, shapes, blocks.normalized(rest)])
        squares = blocks.leverages, blocks.trend_tables**2
        tables = np.stack([*squares, *map(blocks.combined, summaries[1:])], axis=1)
        by_bin = histograms.bin_sums(blocks.codes, sample.exposures[:, None], blocks.n_threads)[0]
        exposures = np.einsum("jsb,jb->js", tables[:, :2], by_bin)
        fixed = reaches, basis, direction, summaries, tables, exposures, _cohesions(blocks, sample)
        return cls(table, blocks, response, sample, interacts, *fixed)


def _cohesions(blocks: Blocks, sample: Sample) -> Floats:
    found = np.ones((2, len(blocks.sizes)))
    for groups in sample.groupings:
        sums = blocks.group_squares(groups, sample.weights.shares[:, None]) * sample.weights.count
        sums[0] /= np.maximum(blocks.sizes, 1)
        found = np.maximum(found, sums)
    return found


def _shapes(blocks: Blocks, effects: Floats, chance_gain: float) -> Floats:
    """The unit coefficients of each block's effect, or zeros where it is not significant.

    A shape that is fitted to noise would find that noise again in its products.
    """
    sizes = np.maximum(blocks.sizes, 1)
    p_values = Test(blocks.summed(effects**2), (chance_gain or 1) * sizes, sizes).p_value
    return blocks.normalized(effects * blocks.spread(p_values <= SURE))


def _leading_basis(reaches: Floats) -> Floats:
    """Approximate leading right singular vectors, by subspace iteration from the largest rows."""
    basis = np.zeros((reaches.shape[1], STRIP))
    largest = np.argsort(-np.einsum("ij,ij->i", reaches, reaches), kind="stable")[:STRIP]
    basis[:, : len(largest)] = reaches[largest].T
    for _ in range(3):
        basis = products.product(reaches, products.product(reaches, basis), adjoint=True)
        basis, sizes, _ = scipy.linalg.svd(basis, full_matrices=False, lapack_driver="gesvd")
        # Beyond the rank, rounding would choose the directions.
        basis *= sizes > _NEGLIGIBLE * sizes[0]
    return basis


def leading_directions(reaches: Floats, basis: Floats | None) -> Floats:
    """The two combinations of the residuals in which the columns have most left to explain."""
    if reaches.shape[1] == 1:
        return np.ones((1, 1))
    reaches = reaches if basis is None else products.product(reaches, basis)
    sizes, directions = np.linalg.eigh(reaches.T @ reaches)
    return np.ascontiguousarray(directions[:, :-3:-1] * (sizes[:-3:-1] > _NEGLIGIBLE * sizes[-1]))
