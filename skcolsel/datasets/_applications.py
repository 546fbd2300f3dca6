"""Matrices shaped like those of real applications."""

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from skcolsel._indices import arange
from skcolsel._input.arguments import as_generator, check_integer, check_real
from skcolsel._typing import Floats, Indices, Seed


def make_mixture(
    n_samples: int, n_clusters: int = 20, *, separation: float = 6.0, random_state: Seed = None
) -> tuple[Floats, Indices]:
    """Generate Gaussian clusters of unit variance, each centred on its own coordinate axis.

    Parameters
    ----------
    n_samples : int
        Number of points.
    n_clusters : int, default=20
        Number of clusters, and of dimensions.
    separation : float, default=6.0
        Distance of each centre from the origin.
    random_state : int, RandomState or Generator, optional
        Seed for the random numbers.

    Returns
    -------
    X : ndarray of shape (n_samples, n_clusters)
        The points.
    y : ndarray of shape (n_samples,)
        The cluster of each point.

    See Also
    --------
    make_spectral_embedding : The eigenvectors that spectral clustering computes from these points.
    sklearn.datasets.make_blobs : Gaussian clusters with any centres.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*

    Examples
    --------
    >>> from skcolsel.datasets import make_mixture
    >>> X, y = make_mixture(300, 3, random_state=0)
    >>> X.shape, y.shape
    ((300, 3), (300,))
    >>> X[y == 1].mean(axis=0).round().astype(int).tolist()
    [0, 6, 0]
    """
    check_integer(n_samples, "n_samples", 1)
    check_integer(n_clusters, "n_clusters", 1)
    rng = as_generator(random_state)
    labels = rng.integers(n_clusters, size=n_samples).astype(np.intp)
    centres = check_real(separation, "separation", 0) * np.eye(n_clusters)
    return rng.normal(centres[labels]), labels


def make_spectral_embedding(
    n_samples: int, n_clusters: int = 20, *, separation: float = 6.0, random_state: Seed = None
) -> Floats:
    """Generate a very wide matrix of the kind from which spectral clustering selects columns.

    Its rows are the leading eigenvectors of the normalized RBF kernel of the points from
    :func:`make_mixture`, so it has one column for each point. The kernel has ``gamma=0.1``, and is
    approximated from ten landmarks for each cluster.

    Parameters
    ----------
    n_samples : int
        Number of points, at least `n_clusters`.
    n_clusters : int, default=20
        Number of Gaussian clusters, and of eigenvectors.
    separation : float, default=6.0
        Distance of each cluster's centre from the origin.
    random_state : int, RandomState or Generator, optional
        Seed for the random numbers.

    Returns
    -------
    ndarray of shape (n_clusters, n_samples)
        Its rows are orthonormal.

    See Also
    --------
    make_mixture : The points behind it.
    skcolsel.linalg.cluster_qr : Turns its transpose into cluster labels.

    References
    ----------
    - [AD]_ Armstrong and Damle. *Collect, commit, expand: efficient CPQR-based column selection for
      extremely wide matrices.*

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.datasets import make_spectral_embedding
    >>> A = make_spectral_embedding(500, 4, random_state=0)
    >>> A.shape, np.allclose(A @ A.T, np.eye(4))
    ((4, 500), True)
    """
    X, _ = make_mixture(n_samples, n_clusters, separation=separation, random_state=random_state)
    check_integer(n_samples, "n_samples", n_clusters)
    landmarks = X[: 10 * n_clusters]
    inner = np.exp(-0.1 * cdist(landmarks, landmarks, "sqeuclidean"))
    root = scipy.linalg.cholesky(inner + 1e-10 * np.eye(len(inner)), lower=True)
    factor = cdist(X, landmarks, "sqeuclidean").T
    np.exp(np.multiply(factor, -0.1, out=factor), out=factor)
    factor = scipy.linalg.solve_triangular(root, factor, lower=True, overwrite_b=True)
    factor /= np.sqrt(abs(factor.sum(axis=1) @ factor))
    values, vectors = np.linalg.eigh(factor @ factor.T)
    leading = vectors[:, : -n_clusters - 1 : -1] / np.sqrt(values[: -n_clusters - 1 : -1])
    return (factor.T @ leading).T


def make_orbitals(side: int, n_orbitals: int = 110, *, random_state: Seed = None) -> Floats:
    """Generate electronic orbitals of a model chain molecule, sampled on a cubic grid.

    The atoms lie along a helix, and each has a function that decays exponentially around it. The
    orbitals are random orthonormal mixtures of these functions. So each spreads over the whole
    molecule, but they can be combined into localized ones.

    Parameters
    ----------
    side : int
        Grid points along each edge of the unit cube.
    n_orbitals : int, default=110
        Number of orbitals, at most ``side ** 3``.
    random_state : int, RandomState or Generator, optional
        Seed for the random numbers.

    Returns
    -------
    ndarray of shape (n_orbitals, side ** 3)
        Its rows are orthonormal, and reshape to ``(side, side, side)``.

    See Also
    --------
    skcolsel.linalg.scdm : Localizes the orbitals, given the transpose of this matrix.

    Examples
    --------
    >>> import numpy as np
    >>> from skcolsel.datasets import make_orbitals
    >>> Psi = make_orbitals(8, 5, random_state=0)
    >>> Psi.shape, np.allclose(Psi @ Psi.T, np.eye(5))
    ((5, 512), True)
    """
    check_integer(side, "side", 2)
    check_integer(n_orbitals, "n_orbitals", 1, side**3, "the number of grid points")
    rng = as_generator(random_state)
    turn = 0.3 * arange(n_orbitals)
    axis = (arange(n_orbitals) + 0.5) / n_orbitals - 0.5
    atoms = rng.normal(0.5 + np.c_[0.75 * axis, 0.125 * np.sin(turn), 0.125 * np.cos(turn)], 0.015)
    grid = np.indices((side,) * 3).reshape(3, -1).T / (side - 1)
    localized = np.exp(cdist(atoms, grid).T / -0.03)
    basis = scipy.linalg.qr(localized, mode="economic", overwrite_a=True)[0]
    return (basis @ np.linalg.qr(rng.standard_normal((n_orbitals, n_orbitals)))[0]).T


def make_factor_table(
    n_samples: int,
    n_features: int,
    *,
    n_factors: int = 80,
    noise: float = 0.3,
    random_state: Seed = None,
) -> Floats:
    """Generate a table of correlated features, driven by hidden factors plus Gaussian noise.

    Each factor is 5% weaker than the one before it. The array is in row-major (C) order.

    Parameters
    ----------
    n_samples, n_features : int
        Numbers of rows and of columns.
    n_factors : int, default=80
        Number of hidden factors.
    noise : float, default=0.3
        Standard deviation of the noise.
    random_state : int, RandomState or Generator, optional
        Seed for the random numbers.

    Returns
    -------
    ndarray of shape (n_samples, n_features)

    See Also
    --------
    make_with_spectrum : A random matrix with exactly the singular values that you give.
    sklearn.datasets.make_low_rank_matrix : A similar generator.

    Examples
    --------
    >>> from skcolsel.datasets import make_factor_table
    >>> from skcolsel.linalg import matrix_rank
    >>> X = make_factor_table(100, 20, n_factors=3, noise=0, random_state=0)
    >>> X.shape, matrix_rank(X)
    ((100, 20), 3)
    """
    check_integer(n_samples, "n_samples", 1)
    check_integer(n_features, "n_features", 1)
    strengths = 0.95 ** arange(check_integer(n_factors, "n_factors", 1))
    rng = as_generator(random_state)
    loadings = rng.normal(0, strengths[:, None], (n_factors, n_features))
    signal = rng.standard_normal((n_samples, n_factors)) @ loadings
    return rng.normal(signal, check_real(noise, "noise", 0))
