"""Clustering."""

from skcolsel.cluster._spectral import SpectralClusteringCPQR

__all__ = ["SpectralClusteringCPQR"]
