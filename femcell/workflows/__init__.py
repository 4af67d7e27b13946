"""What runs studies many times."""
