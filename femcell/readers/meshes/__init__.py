"""Meshes and shapes."""
