"""Polycrystals: their tessellation, their textures, and the boundaries between their grains."""
