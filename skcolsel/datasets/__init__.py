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

__all__ = [
    "make_factor_table",
    "make_gks",
    "make_graded_rows",
    "make_hadamard_adversary",
    "make_kahan",
    "make_mixture",
    "make_orbitals",
    "make_spectral_embedding",
    "make_with_spectrum",
]
