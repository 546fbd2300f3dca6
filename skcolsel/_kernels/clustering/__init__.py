"""Neighbours, graphs and their eigenvectors."""
