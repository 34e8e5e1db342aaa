"""What the user has chosen, without Qt or napari."""
