"""A cell over many cycles: its health, jumps between cycles, checks and checkpoints."""
