"""Test matrices from the literature on column selection. All are generated; nothing is fetched."""

from skcolsel.datasets._applications import (
    make_factor_table,
    make_mixture,
    make_orbitals,
    make_spectral_embedding,
)
from skcolsel.datasets._hard import (
    make_gks,
    make_graded_rows,
    make_hadamard_adversary,
    make_kahan,
    make_with_spectrum,
)
from skcolsel.datasets._smooth import make_exponential_kernel, make_hilbert, make_power_mean

__all__ = [
    "make_exponential_kernel",
    "make_factor_table",
    "make_gks",
    "make_graded_rows",
    "make_hadamard_adversary",
    "make_hilbert",
    "make_kahan",
    "make_mixture",
    "make_orbitals",
    "make_power_mean",
    "make_spectral_embedding",
    "make_with_spectrum",
]
