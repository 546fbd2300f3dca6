"""What several selection methods share."""
