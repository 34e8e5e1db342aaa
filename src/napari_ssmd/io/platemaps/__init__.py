"""Plate maps, read and joined to a table."""
