"""Dense linear algebra: products, Householder reflections and triangular factors."""
