"""Choosing rows or locations: sensors, samples and the centres of orbitals."""
