"""Built-in particles, with their cracks and carbon."""
