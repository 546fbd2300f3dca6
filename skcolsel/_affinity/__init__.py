"""Kernels and graphs on samples, their low-rank factors and their leading eigenvectors."""
