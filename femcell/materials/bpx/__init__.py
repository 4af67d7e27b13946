"""Battery Parameter eXchange files, in and out."""
