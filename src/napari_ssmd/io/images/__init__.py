"""Plates of images and label images."""
