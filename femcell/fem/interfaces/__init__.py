"""Laws of the interfaces between solids, and their equilibrium on a condensed linear bulk."""
