"""Closures: what resolved solves tell a cell model, the file that holds it, and the fits that produce it."""
