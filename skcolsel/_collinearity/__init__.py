"""Finding the columns that others explain, and by how much."""
