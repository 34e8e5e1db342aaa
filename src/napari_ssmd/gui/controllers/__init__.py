"""What the docks do."""
