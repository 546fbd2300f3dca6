"""How much a selection depends on the samples that it happened to see."""
