"""From images and label images to a table with one row per object."""

DEFAULT_RING_WIDTH = 3  # pixels
