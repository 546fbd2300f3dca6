"""Selecting from a raw table: each column becomes a block of functions, and blocks are pivoted."""
