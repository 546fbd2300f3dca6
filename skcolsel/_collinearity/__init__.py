"""Multicollinearity: which columns the other columns explain, and how well."""
