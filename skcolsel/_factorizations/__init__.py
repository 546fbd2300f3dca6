"""What is built from a selection."""
