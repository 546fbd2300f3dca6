"""A clustering beside the spectrum that it came from."""

import warnings
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.utils.validation import check_is_fitted

from skcolsel._indices import arange
from skcolsel._input.matrices import checked_matrix, in_memory
from skcolsel.plotting._common import axes_or_new

# Eigenvalues to compute beyond those of the clusters, so that the gap shows.
_FURTHER_VALUES = 8


class ClusterSpectrumDisplay:
    """Plot a spectral clustering beside its eigenvalues, to check the number of clusters.

    The left panel shows the smallest eigenvalues of the graph Laplacian. A wide gap after the k-th
    is evidence for k clusters. The right panel shows the samples, coloured by cluster, with a star
    on each cluster's representative. Create it with :meth:`from_estimator`.

    Parameters
    ----------
    eigenvalues : array-like
        Eigenvalues of the normalized affinity matrix, largest first. The plot shows
        ``1 - eigenvalues``, which are those of the Laplacian.
    points : array-like of shape (n_samples, 2)
        Coordinates at which to draw the samples.
    labels : array-like of shape (n_samples,)
        The cluster of each sample.
    representatives : array-like of int
        Index of the sample to mark in each cluster.

    Attributes
    ----------
    spectrum_ : matplotlib Line2D
        The eigenvalues.
    scatter_, stars_ : matplotlib PathCollection
        The samples, and the representatives.
    axes_ : two matplotlib Axes
        The left and right panels.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    skcolsel.SpectralClusteringCPQR : The clustering that it plots.
    """

    def __init__(
        self,
        eigenvalues: ArrayLike,
        points: ArrayLike,
        labels: ArrayLike,
        representatives: ArrayLike,
    ) -> None:
        self.eigenvalues, self.points = np.asarray(eigenvalues), np.asarray(points)
        self.labels, self.representatives = np.asarray(labels), np.asarray(representatives)
        if self.points.shape != (len(self.labels), 2):
            raise ValueError(
                f"points must have shape ({len(self.labels)}, 2), got {self.points.shape}."
            )

    def plot(self, ax: Any = None, **scatter_options: Any) -> Self:
        """Draw on a pair of axes, or on a new figure. Other keywords go to ``Axes.scatter``."""
        self.axes_ = axes_or_new(ax, ncols=2, figsize=(9, 4), layout="constrained")
        if np.shape(self.axes_) != (2,):
            raise ValueError("ax must be a pair of axes: one for the spectrum, one for the points.")
        left, right = self.axes_
        self.figure_, k = left.figure, len(self.representatives)
        cuts = np.maximum(1 - self.eigenvalues, 0)
        (self.spectrum_,) = left.plot(arange(1, len(cuts) + 1), cuts, "o")
        left.axvline(k + 0.5, color="gray", linestyle="--", label=f"{k} clusters")
        left.set(xlabel="Index", ylabel="Eigenvalue of the Laplacian")
        left.locator_params(axis="x", integer=True)
        left.legend()
        style = {"c": self.labels % 20, "cmap": "tab10" if k <= 10 else "tab20", "s": 6}
        self.scatter_ = right.scatter(*self.points.T, **style | scatter_options)
        self.stars_ = right.scatter(
            *self.points[self.representatives].T, marker="*", s=200, color="gold", edgecolors="k"
        )
        return self

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: ArrayLike, *, ax: Any = None, **options: Any
    ) -> Self:
        """Plot a fitted clustering.

        Parameters
        ----------
        estimator : fitted SpectralClusteringCPQR
            The clustering. If it has computed no more eigenvalues than clusters, a clone is fitted
            to get more, so that the eigengap is visible.
        X : array-like or sparse matrix
            The training data. If it has more than two columns, its first two principal components
            are drawn.
        ax : pair of matplotlib Axes, optional
            Where to draw.
        **options
            Passed to :meth:`plot`.

        Returns
        -------
        ClusterSpectrumDisplay
        """
        check_is_fitted(estimator)
        if not hasattr(estimator, "representatives_"):
            raise TypeError(
                f"estimator must be a SpectralClusteringCPQR, got {type(estimator).__name__}."
            )
        data, k = in_memory(checked_matrix(X, "X")).astype(float), estimator.n_clusters_
        if data.shape != (shape := (len(estimator.labels_), estimator.n_features_in_)):
            raise ValueError(f"X must be the training data, of shape {shape}; got {data.shape}.")
        values = getattr(estimator, "eigenvalues_", ())
        if len(values) <= k:
            count = min(k + _FURTHER_VALUES, estimator.rank_ or shape[0])
            wider = clone(estimator).set_params(
                n_clusters=k, n_components=count, regularization=estimator.regularization_
            )
            # The user's own fit has given these warnings.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                values = wider.set_params(rank=estimator.rank_ or "auto").fit(data).eigenvalues_
        return cls(values, _flattened(data), estimator.labels_, estimator.representatives_).plot(
            ax, **options
        )


def _flattened(X: Any) -> Any:
    if min(X.shape) > 2:
        # Identical points have no shares of variance, which are not drawn anyway.
        with np.errstate(invalid="ignore"):
            return PCA(2, random_state=0).fit_transform(X)
    dense = X.toarray() if scipy.sparse.issparse(X) else X
    return np.pad(dense, ((0, 0), (0, 1)))[:, :2]
