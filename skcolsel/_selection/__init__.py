"""The driver: from a request to picks, whatever the method."""
