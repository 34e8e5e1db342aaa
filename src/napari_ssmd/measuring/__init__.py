"""From images and label images to a table with one row per object."""
