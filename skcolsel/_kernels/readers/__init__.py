"""How compiled code reads a matrix: gathering columns, products and norms."""
