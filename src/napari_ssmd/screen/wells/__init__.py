"""The first pass: from rows to well profiles."""
