"""Adhesive contact between elastic bodies."""
