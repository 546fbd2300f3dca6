"""Orbital localization by selected columns of the density matrix."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from skcolsel._backend import products
from skcolsel._factorizations.localization import localizing_rotation
from skcolsel._typing import Array, Indices
from skcolsel._validation import as_matrix
from skcolsel.linalg._results import Result


@dataclass(frozen=True, eq=False, repr=False)
class LocalizedOrbitals(Result):
    """The result of :func:`scdm`.

    Attributes
    ----------
    orbitals : ndarray of shape (n_points, n_orbitals)
        A unitary mixture of the given orbitals. Orbital i is real and positive at ``columns[i]``.
    columns : ndarray of shape (n_orbitals,)
        The selected columns of the density matrix, which are grid points.
    """

    orbitals: Array
    columns: Indices


def scdm(Psi: ArrayLike) -> LocalizedOrbitals:
    """Localize orbitals by selected columns of the density matrix (Damle, Lin and Ying).

    The selected columns are orthogonalized symmetrically, which treats them all alike.

    Parameters
    ----------
    Psi : array-like of shape (n_points, n_orbitals)
        Real or complex orbitals on a grid, orthogonal and of equal norm.

    Returns
    -------
    LocalizedOrbitals

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.linalg import scdm
    >>> result = scdm(np.array([[0.6, 0.8], [0.0, 0.0], [0.8, -0.6]]))
    >>> np.allclose(result.orbitals, [[1, 0], [0, 0], [0, 1]])
    True
    """
    basis = as_matrix(Psi, "Psi")
    points, rotation = localizing_rotation(basis, basis.shape[1], "Psi")
    return LocalizedOrbitals(products.product(basis, rotation), points)
