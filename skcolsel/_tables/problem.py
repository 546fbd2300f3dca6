"""From a table and its target to the search, and from the search to an account of each column."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skcolsel._exceptions import warn_caller
from skcolsel._input.names import listing
from skcolsel._kernels.tables.histograms import N_BINS
from skcolsel._tables.binning import Facet, binned
from skcolsel._tables.blocks import Blocks
from skcolsel._tables.reading import Column, interpreted
from skcolsel._tables.search import TableSearch
from skcolsel._targets.encoding import Targets, spreads_of
from skcolsel._targets.weights import Weights
from skcolsel._typing import Array, Floats, Indices

# This share of a target's rows at each end is clipped.
_TAIL = 0.002
# A skewed target whose correlation with its own ranks is below this is dominated by its tails, so
# the ranks are added as a further target.
_SKEWED = 0.8
# A column that alone explains more than this share of the target is probably a leak.
_LEAK = 0.95


class BinnedTable(NamedTuple):
    facets: list[Facet]
    codes: Array
    kinds: list[str]

    @classmethod
    def of(
        cls,
        read: Callable[[int], Column],
        is_read: Array,
        weights: Weights,
        labels: Any,
    ) -> "BinnedTable":
        kinds, pairs, m = [""] * len(is_read), [], weights.n_rows
        for j in np.flatnonzero(is_read).tolist():
            try:
                column = interpreted(read(j))
            except TypeError:
                kinds[j] = "other"
                continue
            more, kinds[j] = binned(j, column, weights.copies)
            pairs += more
        if others := [j for j, kind in enumerate(kinds) if kind == "other"]:
            warn_caller(
                f"The {listing(np.array(others), labels)} of X cannot be read as numbers, text or "
                "dates, and so cannot be picked on merit. Flatten such columns, or exclude them.",
                UserWarning,
            )
        facets, codes = zip(*pairs or [(Facet(0, "level", []), np.zeros(m, np.uint8))], strict=True)
        return cls(list(facets), np.array(codes), kinds)

    def blocks(self, weights: Weights) -> Blocks:
        is_ordered = [facet.is_ordered for facet in self.facets]
        return Blocks(self.codes, is_ordered, weights.shares, weights.count)

    def plain_products(self, vectors: Floats, weights: Weights) -> Floats:
        """The vectors' products with each column's plainest function; serves as an `Explain`."""
        blocks = self.blocks(weights)
        inner = blocks.times(vectors * (weights.shares * np.sqrt(weights.dense.sum()))[:, None])
        return blocks.summed(inner * blocks.plain[:, None]).T


def _tamed(values: Floats, repeats: Floats | None) -> Floats:
    """Clip the extremes, so that a placeholder such as -9999 cannot dominate."""
    if repeats is None:
        places = [place := int(_TAIL * len(values) + 0.75), len(values) - 1 - place]
        low, high = np.sort(values)[places]
    else:
        order = np.argsort(values)
        totals = np.cumsum(repeats[order])
        places = [place := int(_TAIL * totals[-1] + 0.75), int(totals[-1]) - 1 - place]
        low, high = values[order[np.searchsorted(totals, places, "right")]]
    return np.clip(values, low, high) if low < high else values


def unit_variance(values: Floats, weights: Weights) -> tuple[Floats, Floats, Floats]:
    """The columns with mean zero and variance one, and their means and units."""
    means, units = np.einsum("i,ij", weights.shares, values), spreads_of(values, weights.shares)
    units[units == 0] = 1
    return (values - means) / units, means, units


def standardized(targets: Targets, weights: Weights) -> tuple[Floats, Floats, Floats]:
    """The targets as centred columns with a total variance of one, and their means and units.

    Numeric targets are scaled to count equally. Columns of ranks may follow them, and have no mean
    or unit. Two classes make one column.
    """
    values, shares = targets.values, weights.shares
    if targets.classes is not None:
        values = values[:, 1:] if values.shape[1] == 2 else values
        means = np.einsum("i,ij", shares, values)
        unit = np.sqrt((means * (1 - means)).sum())
        return (values - means) / unit, means, np.full(len(means), unit)
    values = np.column_stack([_tamed(column, weights.copies) for column in values.T])
    values, means, units = unit_variance(values, weights)
    columns = list(values.T)
    for column in columns.copy():
        if abs(np.einsum("i,i,i,i", shares, column, column, column)) > 1:
            codes = binned(0, column, weights.copies)[0][0][1]
            block = Blocks(codes[None], [True], shares, weights.count)
            ranks = block.combined(block.plain).reshape(N_BINS)[codes]
            columns += [ranks] * bool(np.einsum("i,i,i", shares, column, ranks) < _SKEWED)
    root = np.sqrt(len(columns))
    return np.column_stack(columns) / root, means, units * root


def balanced(targets: Targets, weights: Weights) -> Weights:
    """Weights that give each class the same total.

    A squared loss hardly cares whether a rare class has a chance of 1% or 5%. Under these weights
    it does, much as the logistic loss would.
    """
    if targets.classes is None:
        return weights
    shares = np.maximum(np.average(targets.values, 0, weights.values), 1e-300)
    return weights.times(np.einsum("ij,j", targets.values, 1 / shares))


def warn_of_leaks(search: TableSearch, labels: Any) -> None:
    leaks = np.flatnonzero(search.first_outlook.gains > _LEAK)
    if leaks.size and len(search.first_outlook.gains) > 1:
        warn_caller(
            f"The {listing(leaks, labels)} of X alone all but determines y. If that is a leak, "
            "pass it as exclude.",
            UserWarning,
        )


def account(search: TableSearch, kinds: list[str], include: Indices) -> dict[str, Any]:
    """Each column's kind and gain, why it is in or out, and the picks that it is tied to."""
    picks, n, outlook = search.picks(), len(kinds), search.outlook
    reasons, twins = np.full(n, "noise", object), np.full(n, -1)
    is_redundant = search.is_real(search.first_outlook) | outlook.is_spent
    is_redundant |= np.max(search.overlaps, axis=0) > 0.5
    reasons[np.equal(kinds, "key")] = "key"
    reasons[is_redundant] = "redundant"
    reasons[search.is_real(outlook)] = "weaker"
    reasons[search.first_outlook.is_spent] = "constant"
    reasons[search.first_outlook.is_spent & np.equal(kinds, "key")] = "key"
    reasons[np.equal(kinds, "other")], reasons[np.equal(kinds, "")] = "unreadable", "excluded"
    reasons[picks], reasons[include] = "picked", "included"
    twins[reasons == "redundant"] = picks[np.argmax(search.overlaps, axis=0)][
        reasons == "redundant"
    ]
    gains, partners = np.maximum(outlook.gains, 0), np.full(n, -1)
    gains[picks] = np.diff(search.shares, prepend=0)
    partners[list(search.partners)] = list(search.partners.values())
    return {
        "kinds": kinds,
        "gains": gains,
        "reasons": reasons.tolist(),
        "twins": twins,
        "partners": partners,
    }
