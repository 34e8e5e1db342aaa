"""What the names of files say, be they of images or of tables."""
