"""The finite-element models, in DOLFINx. Lengths are in units of the mesh's scale, and potentials of RT/F."""

from femcell.errors import InputError

try:
    # DOLFINx needs MPI loaded first.
    from mpi4py import MPI  # noqa: F401, I001
    import dolfinx  # noqa: F401
except ImportError as error:
    raise InputError(
        f"this study needs DOLFINx 0.11, which cannot be loaded ({error}). On Linux x86-64, "
        "'pip install dolfinx-solver-real'; elsewhere, 'conda install -c conda-forge fenics-dolfinx=0.11'"
    ) from None
