"""Packings and segmented images."""
