"""Cluster labels from a spectral embedding."""

from numpy.typing import ArrayLike

from skcolsel._backend import products
from skcolsel._factorizations.localization import localizing_rotation
from skcolsel._typing import Indices
from skcolsel._validation import as_matrix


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
