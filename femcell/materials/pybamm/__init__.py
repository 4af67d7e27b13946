"""PyBaMM's parameter sets, as cells."""
