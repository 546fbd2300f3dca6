"""Pivot rows of a basis: orbitals, sensors and cluster labels."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from skcolsel._backend import products
from skcolsel._input.arguments import check_integer
from skcolsel._input.matrices import as_matrix
from skcolsel._placement.localization import localizing_rotation
from skcolsel._placement.qdeim import sensor_rows
from skcolsel._typing import Array, Indices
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


def qdeim(U: ArrayLike, n_points: int | None = None) -> Indices:
    """Choose the rows at which to sample a field that is a combination of given modes.

    The first points are the column pivots of the transposed modes (Drmač and Gugercin). Each point
    beyond the number of modes is the one that most lowers the Frobenius norm of
    ``pinv(U[points])``, which is how much a least-squares fit amplifies noise.

    Parameters
    ----------
    U : array-like of shape (n_locations, n_modes)
        Real or complex modes, ideally orthonormal.
    n_points : int, optional
        Number of points; by default the number of modes.

    Returns
    -------
    ndarray of shape (n_points,)
        Row indices in the order picked. A field is then recovered as
        ``U @ np.linalg.lstsq(U[points], samples)[0]``.

    Examples
    --------
    >>> from skcolsel.linalg import qdeim
    >>> qdeim([[1, 0], [0, 1], [0.01, 0], [0.6, 0.6]], 3).tolist()
    [0, 1, 3]
    """
    modes = as_matrix(U, "U")
    n, n_modes = modes.shape
    count = min(n, n_modes) if n_points is None else n_points
    count = check_integer(count, "n_points", 1, n, "the number of rows of U")
    return sensor_rows(modes, count)


def cluster_qr(vectors: ArrayLike) -> Indices:
    """Assign clusters from eigenvectors, without k-means or restarts (Damle, Minden and Ying).

    Column pivoting finds one representative point for each cluster, a polar factor rotates those
    onto the axes, and each point goes to its largest coordinate.

    Parameters
    ----------
    vectors : array-like of shape (n_points, n_clusters)
        Leading eigenvectors of a normalized affinity, as columns.

    Returns
    -------
    ndarray of shape (n_points,)
        Labels from 0 to ``n_clusters - 1``.

    Examples
    --------
    >>> from skcolsel.linalg import cluster_qr
    >>> cluster_qr([[0.6, 0.6], [0.5, 0.4], [0.4, -0.5], [0.5, -0.5]]).tolist()
    [0, 0, 1, 1]
    """
    basis = as_matrix(vectors, "vectors")
    _, rotation = localizing_rotation(basis, basis.shape[1], "vectors")
    return abs(products.product(rotation.T, basis.T)).argmax(axis=0)
