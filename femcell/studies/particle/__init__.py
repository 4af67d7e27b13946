"""The particle study."""
