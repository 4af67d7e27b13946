"""How Numba compiles the kernel, and how it hands over the model."""
