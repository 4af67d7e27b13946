"""Other programs' files, in."""
