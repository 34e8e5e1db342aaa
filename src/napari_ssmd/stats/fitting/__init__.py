"""From control rows to a linear score."""
