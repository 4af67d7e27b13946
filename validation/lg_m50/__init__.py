"""The LG M50 against its measurements."""
