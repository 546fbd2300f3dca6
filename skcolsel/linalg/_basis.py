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
    """The result of :func:`scdm`: localized orbitals, and the grid point of each.

    Attributes
    ----------
    orbitals : ndarray of shape (n_points, n_orbitals)
        The localized orbitals, as columns: the given ones times a unitary matrix. Orbital i is real
        and positive at the grid point ``columns[i]``.
    columns : ndarray of shape (n_orbitals,)
        The grid point around which each orbital is localized. These are the selected columns of the
        density matrix.
    """

    orbitals: Array
    columns: Indices


def scdm(Psi: ArrayLike) -> LocalizedOrbitals:
    """Combine electronic orbitals into ones that are each concentrated around one grid point.

    The new orbitals span the same space as the given ones. The method is SCDM, selected columns of
    the density matrix. The selected columns are orthogonalized symmetrically, so the result does
    not depend on the order in which they were picked.

    Parameters
    ----------
    Psi : array-like of shape (n_points, n_orbitals)
        Real or complex orbitals on a grid, orthogonal and of equal norm.

    Returns
    -------
    LocalizedOrbitals
        The new orbitals and their grid points.

    See Also
    --------
    cluster_qr : Uses the same rotation to assign clusters.
    skcolsel.datasets.make_orbitals : Generates orbitals to try it on.

    References
    ----------
    - [DLY]_ Damle, Lin and Ying. *Compressed representation of Kohn-Sham orbitals via selected
      columns of the density matrix.*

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
    """Choose where to measure a signal so that all of it can be recovered from a few values.

    The signal must be close to a linear combination of the columns of `U`, its
    :term:`modes <mode>`. The first points, one for each mode, are the pivots of column-pivoted QR
    on ``U.T``; this is the Q-DEIM method. Each further point is the one that makes the recovery
    least sensitive to noise, as measured by the Frobenius norm of ``pinv(U[points])``.

    Parameters
    ----------
    U : array-like of shape (n_locations, n_modes)
        The modes as columns, real or complex, and ideally orthonormal. Leading singular vectors of
        past signals are the usual choice.
    n_points : int, optional
        Number of points to choose. The default is the number of modes.

    Returns
    -------
    ndarray of shape (n_points,)
        Row indices of `U`, in the order picked. From the values ``samples`` measured there, the
        signal is recovered as ``U @ np.linalg.lstsq(U[points], samples)[0]``.

    See Also
    --------
    skcolsel.SensorPlacement : Also learns the modes, and takes costs and constraints.
    skcolsel.SampleSelector : Picks the most informative rows of a data set.

    References
    ----------
    - [DGu]_ Drmač and Gugercin. *A new selection operator for the discrete empirical interpolation
      method.*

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
    """Turn the eigenvectors of spectral clustering into cluster labels, without k-means.

    Column-pivoted QR picks one representative point for each cluster. The eigenvectors are then
    rotated so that each representative lies close to its own axis, and every point is labelled by
    its largest coordinate in absolute value. Nothing is random, so no restarts are needed.

    Parameters
    ----------
    vectors : array-like of shape (n_points, n_clusters)
        Leading eigenvectors of a normalized :term:`affinity` matrix, as columns.

    Returns
    -------
    ndarray of shape (n_points,)
        Labels from 0 to ``n_clusters - 1``.

    See Also
    --------
    skcolsel.SpectralClusteringCPQR : Spectral clustering from the data to the labels.

    References
    ----------
    - [DMY]_ Damle, Minden and Ying. *Simple, direct and efficient multi-way spectral clustering.*

    Examples
    --------
    >>> from skcolsel.linalg import cluster_qr
    >>> cluster_qr([[0.6, 0.6], [0.5, 0.4], [0.4, -0.5], [0.5, -0.5]]).tolist()
    [0, 0, 1, 1]
    """
    basis = as_matrix(vectors, "vectors")
    _, rotation = localizing_rotation(basis, basis.shape[1], "vectors")
    return abs(products.product(rotation.T, basis.T)).argmax(axis=0)
