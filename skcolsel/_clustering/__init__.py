"""Spectral clustering: affinities, their leading eigenvectors, and labels from those."""
