"""Meshes of particles: built by Gmsh or read from a file, and tagged by region."""
