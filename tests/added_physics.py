"""Physics as users would add them. Importing this defines the manual's too."""

import ufl
from support import manuals_physics

from femcell.physics import Parameters, Physics, Region, Surface, parameter

exec(compile(manuals_physics(), "heat.py", "exec"), {"__name__": "heat"})
PAIR = (Region.PARTICLE, Region.ELECTROLYTE)


class Creep(Physics):
    """A Maxwell solid in shear."""

    name = "creep"
    acts_on = ("stress",)

    class Keys(Parameters):
        viscosity: float = parameter(1e12, "Pa s", "assumed")

    def declare(self):
        self.strain = self.history("creep_strain", "", tolerance=5e-8, shape=(3, 3))
        self.add_strain(self.strain)

    def build(self):
        rate = ufl.dev(self.particle.stress) / self.particle.constant(2 * self.keys.viscosity)
        self.evolve(self.strain, self.strain + self.seconds * rate)


class Layered(Physics):
    """Diffusion that is faster across the axis than along it."""

    name = "layered"

    class Keys(Parameters):
        across: float = parameter(1.0, "", "assumed")
        along: float = parameter(1.0, "", "assumed")
        rate: float = parameter(1.0, "", "assumed")

    def declare(self):
        tensor = self.particle.constant([[self.keys.across, 0], [0, self.keys.along]])
        self.scale_transport(diffusivity=tensor, rate=self.particle.constant(self.keys.rate))


class Mirror(Physics):
    """A diffusivity of 1 + 2x, by way of a field that only copies x."""

    name = "mirror"

    def declare(self):
        self.copy = self.unknown("copy", "", tolerance=1e-4)
        self.scale_transport(diffusivity=1 + 2 * self.copy)

    def build(self):
        self.equation(self.copy, self.particle.over((self.copy - self.particle.stoichiometry) * self.copy.test))


class Cooling(Physics):
    """Steady heat from the particle, through a resistance at its surface and the electrolyte, to the lithium."""

    name = "cooling"

    def declare(self):
        self.warming = self.unknown("warming", "K", tolerance=1e-3, regions=PAIR, jumps=True)

    def build(self):
        particle, (inner, outer), tests = self.particle, self.warming, self.warming.test
        self.conductivity = particle.by_region({Region.PARTICLE: 2.0, Region.ELECTROLYTE: 0.5})
        form = particle.over(1e6 * (inner("+") - outer("-")) * (tests[0]("+") - tests[1]("-")), PAIR)
        for field, test, region in zip(self.warming, tests, PAIR, strict=True):
            form += particle.over(self.conductivity * ufl.dot(particle.grad(field), particle.grad(test)), region)
        self.equation(self.warming, form - particle.over(6e11 * tests[0]), fixed={Surface.LITHIUM: 0.0})

    def summary(self):
        particle, (inner, outer) = self.particle, self.warming
        normal, area = ufl.FacetNormal(particle.domain.mesh)("+"), particle.integral(1.0, PAIR)
        flows = {
            name: -particle.integral(ufl.dot((self.conductivity * particle.grad(field))(side), normal), PAIR)
            for name, field, side in (("leaving", inner, "+"), ("arriving", outer, "-"))
        }
        return flows | {"area": area, "jump": particle.integral(inner("+") - outer("-"), PAIR) / area}
