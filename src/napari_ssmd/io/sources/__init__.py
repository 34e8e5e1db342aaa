"""Files and clusters as tables to pass over."""
