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
        The small tensor that approximates T when it is multiplied by one factor along each axis.
        Its entries scale like those of T raised to the power ``1 - T.ndim``, so they can overflow
        even if the result of :meth:`to_dense` does not.
    factors : list of ndarray
        One matrix for each axis, whose columns are the picked fibers of T.
    fibers : list of ndarray
        For each axis, which fibers were picked: their column indices in
        ``np.moveaxis(T, axis, 0).reshape(T.shape[axis], -1)``.
    """

    core: Array
    factors: list[Array]
    fibers: list[Indices] = field(repr=False)
    _coordinates: Array = field(repr=False)
    _bases: list[Array] = field(repr=False)

    def to_dense(self) -> Array:
        """Compute the approximation of T, more accurately than multiplying out the factors."""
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
    """Approximate an array of any number of dimensions from a few of its own 1-D slices.

    This is a Tucker decomposition whose factors are fibers of the tensor. A fiber is a slice along
    one axis, such as ``T[i, :, j]``. With the methods ``"osinsky"``, ``"volume"`` and
    ``"frobenius"``, the :term:`Frobenius error` is at most ``sqrt(sum(ranks) + T.ndim)`` times that
    of the best approximation with these ranks.

    Parameters
    ----------
    T : array-like with two or more dimensions
        The tensor, real or complex. It is never modified.
    ranks : int or sequence of int
        Number of fibers to pick along each axis; one integer serves for all axes. If an axis has
        fewer independent fibers, that many are used, with a :class:`~skcolsel.RankWarning`.
    method : str, default="osinsky"
        The algorithm that picks the fibers; see :ref:`methods`.
    random_state : int, RandomState or Generator, optional
        Seed for the randomized methods.
    verbose : bool, default=False
        Show a progress bar.
    **options
        Options of the chosen method, as listed in :ref:`methods`.

    Returns
    -------
    Tucker
        The approximation, which unpacks as ``core, factors``.

    See Also
    --------
    cur : The same idea for a matrix.

    References
    ----------
    - [CK]_ Cortinovis and Kressner. *Low-rank approximation in the Frobenius norm by column and row
      subset selection.*
    - [Osi]_ Osinsky. *Close to optimal column approximations with a single SVD.*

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
        raise ValueError(f"ranks must have one entry for each of {tensor.ndim} axes, got {ranks}.")
    counts = [check_integer(count, "ranks", 1) for count in counts]
    request = partial(
        make_request, method=method, options=options, random_state=random_state, verbose=verbose
    )
    return Tucker(*from_fibers(tensor, counts, request))
