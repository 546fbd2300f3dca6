"""Parsing the columns of a raw table as numbers, dates or categories, from any container."""
