"""Factorizations that are built on a selection."""
