"""What any run needs of its machine: checkpoints, caches, MPI, signals, atomic files and progress."""
