"""One file for each selection method."""
