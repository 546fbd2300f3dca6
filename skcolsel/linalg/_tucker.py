"""Tucker approximation from fibers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skcolsel._factorizations.tucker import expand, from_fibers
from skcolsel._input.arguments import check_integer
from skcolsel._input.dense import check_finite
from skcolsel._input.matrices import as_array
from skcolsel._selection.request import make_request
from skcolsel._typing import Array, Indices, Seed
from skcolsel.linalg._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class Tucker(Result):
    """The result of :func:`tucker`. Unpacks as ``core, factors``, which is TensorLy's format.

    Attributes
    ----------
    core : ndarray of shape (k_0, ..., k_d)
        Its product with the factors along each mode approximates T. It scales as the entries of T
        to the power 1 - order, so it can overflow where :meth:`to_dense` does not.
    factors : list of ndarray
        For each mode, fibers of T as columns.
    fibers : list of ndarray
        Their columns in the unfolding ``np.moveaxis(T, mode, 0).reshape(T.shape[mode], -1)``.
    """

    core: Array
    factors: list[Array]
    fibers: list[Indices] = field(repr=False)
    _coordinates: Array = field(repr=False)
    _bases: list[Array] = field(repr=False)

    def to_dense(self) -> Array:
        """The approximation of T, through orthonormal bases."""
        return expand(self._coordinates, self._bases)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.core, self.factors))


def tucker(
    T: ArrayLike,
    ranks: int | Sequence[int],
    *,
    method: str = "osinsky",
    random_state: Seed = None,
    verbose: bool = False,
    **options: Any,
) -> Tucker:
    """Approximate a tensor of any order from a few of its own fibers along each mode.

    With ``"osinsky"``, ``"volume"`` or ``"frobenius"``, the Frobenius error is at most
    ``sqrt(sum(ranks) + T.ndim)`` times that of the best approximation with these ranks.

    Parameters
    ----------
    T : array-like with two or more dimensions
        Real or complex. It is never modified.
    ranks : int or sequence of int
        Number of fibers for each mode, reduced to the numerical rank of its unfolding with a
        :class:`~skcolsel.RankWarning` if it is more.
    method : str, default="osinsky"
        One of :ref:`methods`.
    random_state, verbose, **options
        As in :func:`select_columns`.

    Returns
    -------
    Tucker

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.linalg import tucker
    >>> T = np.sin(np.indices((6, 7, 8)).sum(axis=0))
    >>> result = tucker(T, 2)
    >>> result.core.shape, np.allclose(result.to_dense(), T)
    ((2, 2, 2), True)
    """
    tensor = as_array(T, "T")
    if tensor.ndim < 2 or not tensor.size:
        raise ValueError(f"T must be non-empty with two or more dimensions, got {tensor.shape}.")
    check_finite(tensor, "T")
    counts = list(ranks) if np.iterable(ranks) else [ranks] * tensor.ndim
    if len(counts) != tensor.ndim:
        raise ValueError(f"ranks must have one entry for each of {tensor.ndim} modes, got {ranks}.")
    counts = [check_integer(count, "ranks", 1) for count in counts]
    request = partial(
        make_request, method=method, options=options, random_state=random_state, verbose=verbose
    )
    return Tucker(*from_fibers(tensor, counts, request))
