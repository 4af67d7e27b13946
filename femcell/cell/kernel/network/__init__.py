"""Particles that a network stands for.

Each Newton iteration of the cell takes one of every network too, which leaves its current linear in the potential at
its surface. `kinetics` then treats it as it does a sphere.
"""
