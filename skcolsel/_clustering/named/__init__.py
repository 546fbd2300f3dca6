"""An affinity that the user has named or computed, and its eigenvectors."""
