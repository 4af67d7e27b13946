"""The compiled core of the cell model.

Finite volumes cross the cell. Within a time step each particle's surface stoichiometry is linear in its
current (`particles`), so that current is eliminated node by node (`kinetics`). Newton's method then solves
a 3×3 block-tridiagonal system (`newton`), inside variable-step BDF2 (`stepping`).
"""
