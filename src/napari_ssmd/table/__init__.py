"""What a feature table is: its values, columns and wells, and passes over it."""
