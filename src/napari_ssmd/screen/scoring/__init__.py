"""The third pass: from a model to row scores."""
