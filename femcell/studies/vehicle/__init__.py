"""The vehicle study."""
