"""affinity="auto": a neighbour graph that is chosen from the data."""
