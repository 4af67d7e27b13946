"""The studies, which wire the layers together."""
