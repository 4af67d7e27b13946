"""The cell study."""
