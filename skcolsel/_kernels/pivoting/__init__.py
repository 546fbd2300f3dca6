"""Exact column pivots: the tie rule, the bounds, and the cycle that uses them."""
