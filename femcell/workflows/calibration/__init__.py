"""One set of ageing parameters from the check-ups of many conditions, and predictions with a band."""
