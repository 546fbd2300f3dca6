"""A table as it was saved: its columns as numbers, dates or levels, alike from every container."""
