"""The second pass: from the controls to a model."""
