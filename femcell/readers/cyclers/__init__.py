"""What cyclers record, and drive cycles."""
