"""Text in, typed SI values out: case files, units, protocol sentences and tables."""
