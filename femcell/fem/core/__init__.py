"""The distributed domain, and its linear and nonlinear solvers."""
