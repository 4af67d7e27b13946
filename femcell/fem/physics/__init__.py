"""The fields in a particle: transport, electrolyte, stress and damage."""
