"""Distinct points, their coordinates, and the nearest neighbours of each."""
