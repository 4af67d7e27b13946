"""Materials and cells as data, each value with its source."""
