"""What a user needs in order to add a physics to a particle. See docs/adding-physics.md."""

from femcell.case.output import Output
from femcell.case.section import Parameters, parameter
from femcell.fem.added.physics import Physics
from femcell.geometry.mesh import Region, Surface

__all__ = ["Output", "Parameters", "Physics", "Region", "Surface", "parameter"]
