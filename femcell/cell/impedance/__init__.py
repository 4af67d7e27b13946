"""A cell's impedance: the P2D model, linearized about the equilibrium that a long rest would bring."""
