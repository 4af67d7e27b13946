"""The contact study."""
