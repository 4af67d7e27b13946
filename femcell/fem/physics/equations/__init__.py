"""The weak forms behind the built-in components, with their solvers."""
