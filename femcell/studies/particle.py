"""The particle study: one resolved particle through a protocol, and its closure if asked for."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from femcell import parallel
from femcell.case.geometry import Geometry
from femcell.case.load import to_data
from femcell.case.particle import ElectrolyteSection, ParticleCase
from femcell.constants import Array
from femcell.errors import InputError
from femcell.geometry.builder import build
from femcell.geometry.mesh import Region, Surface, TaggedMesh
from femcell.geometry.user_mesh import import_mesh
from femcell.materials import tabulate
from femcell.materials.cell import Electrolyte, LithiumMetal
from femcell.materials.electrolytes import VALOEN_REIMERS, lipf6
from femcell.materials.material import CARBON_CONDUCTIVITY, ELECTRON_KEYS, MECHANICAL_KEYS, RESERVOIR_CONCENTRATION
from femcell.report.folder import PICTURES
from femcell.studies import particle_fracture
from femcell.studies.particle_material import chosen_population, resolve_material
from femcell.studies.plan import Context, Findings, refuse_unreachable_voltages

if TYPE_CHECKING:
    from femcell.fem.recorder import ParticleRun
    from femcell.fem.setup import ParticleSetup

SMALL_STRAIN_LIMIT = 0.1  # of volume
VOLTAGE_MARGIN = 1.5  # V
OVERSHOOT = 0.02  # of stoichiometry


class ParticlePlan:
    def __init__(self, case: ParticleCase) -> None:
        population = chosen_population(case.material)
        self.material, self.initial_stoichiometry = resolve_material(case, population)
        geometry = case.geometry
        if population and geometry.shape == "sphere" and geometry.radius is None:
            geometry = geometry.model_copy(update={"radius": population.radius})
        self.case = case.model_copy(update={"geometry": geometry})
        self._check_material()
        self.mesh = parallel.on_root(lambda: self.mesh_of(geometry))
        self.case = self._resolved(self.case)
        self._check_contact()
        self.case = particle_fracture.resolved(self.case, self.mesh, self.material)
        self.warnings = [*self.mesh.notes, *self._unused_options(), *self._assumptions()]

    def mesh_of(self, geometry: Geometry, for_closure: bool = False) -> TaggedMesh:
        """A closure's transport runs keep a ring crack's slit, which fracture mechanics needs sharp."""
        resolved = self.case.physics.electrolyte == "resolved"
        if geometry.mesh:
            return import_mesh(geometry, geometry.mesh, resolved)
        gap, sharp = self._electrolyte_section.gap if resolved else None, bool(self.case.fracture) and not for_closure
        return build(geometry, self.material.density, gap, sharp, particle_fracture.length_scale(self.case))

    @property
    def _electrolyte_section(self) -> ElectrolyteSection:
        return self.case.electrolyte or ElectrolyteSection()

    def _resolved(self, case: ParticleCase) -> ParticleCase:
        transport = case.physics.transport or ("nernst-planck" if self.mesh.has(Surface.CONTACT) else "diffusion")
        return case.model_copy(
            update={
                "geometry": case.geometry.model_copy(update={"dimension": self.mesh.dimension}),
                "material": case.material.model_copy(update={"initial_stoichiometry": self.initial_stoichiometry}),
                "physics": case.physics.model_copy(update={"transport": transport}),
            }
        )

    @cached_property
    def _window_potentials(self) -> Array:
        return tabulate.ocp_at(self.material, self.material.window, self.case.temperature)

    def _check_material(self) -> None:
        material = self.material
        tabulate.diffusivity_table(material)
        ends = self._window_potentials
        if ends[1] > ends[0]:
            raise InputError("material.ocp: it must fall as x rises, since x is the share of sites that hold lithium")
        refuse_unreachable_voltages(
            self.case.protocol, (ends[1], ends[0]), VOLTAGE_MARGIN, f"the potentials of {material.name}"
        )
        if self.case.physics.stress != "none":
            tabulate.modulus_table(material)
            if material.elastic_constants()[2] * material.max_concentration <= -0.9:
                raise InputError("material.partial_molar_volume: the particle would shrink to nothing")

    def _check_contact(self) -> None:
        mesh, physics = self.mesh, self.case.physics
        if physics.transport == "nernst-planck" and not mesh.has(Surface.CONTACT):
            raise InputError(
                "physics.transport: nernst-planck needs a way in for electrons; add [geometry.carbon], or name "
                'regions.contact of a mesh, or use transport = "diffusion"'
            )
        if not (mesh.surfaces[mesh.in_particle & ~mesh.detached] == Surface.WETTED).any():
            raise InputError("geometry: no wetted surface has a path to the carbon contact")
        if physics.transport == "nernst-planck" and physics.surface == "uniform-flux" and mesh.detached.any():
            raise InputError('physics.surface: a detached fragment cannot take a uniform flux; use "butler-volmer"')
        if self.case.homogenize and mesh.dimension.startswith("plane"):
            raise InputError("homogenize: a closure of spheres needs an axisymmetric or 3d particle")

    def _used_keys(self) -> list[str]:
        physics, carbon = self.case.physics, self.case.geometry.carbon
        keys = ["ocp", "max_concentration", "diffusivity", "rate_constant"]
        keys += [*ELECTRON_KEYS] if physics.transport == "nernst-planck" else []
        handed_on = self.case.homogenize and self.material.has_mechanics  # to the cell, in the closure
        keys += [*MECHANICAL_KEYS] if physics.stress != "none" or handed_on else []
        keys += ["fracture_toughness"] if self.case.fracture or handed_on else []
        return keys + (["density"] if carbon and carbon.kind == "spheres" and self.case.geometry.shape else [])

    def _unused_options(self) -> Iterator[str]:
        case, used = self.case, self._used_keys()
        optional = (*ELECTRON_KEYS, *MECHANICAL_KEYS, "fracture_toughness", "density")
        unused = [f"material.{key}" for key in case.material.given(*optional) if key not in used]
        if case.physics.transport == "diffusion":
            unused += [f"material.{key}" for key in case.material.given("electronic_conductivity")]
            unused += (
                ["geometry.carbon.conductivity"] if case.geometry.carbon and case.geometry.carbon.conductivity else []
            )
        if unused:
            yield f"With this physics, these have no effect: {', '.join(unused)}."

    def _assumptions(self) -> Iterator[str]:
        borrowed = [key for key in ELECTRON_KEYS if key in self._used_keys() and key not in self.material.sources]
        if borrowed:
            yield (
                f"{self.material.name} has no {', '.join(borrowed)}; LMO's assumed values stand in. Set them in "
                "[material]."
            )
        if self.stress_is_singular(self.case.geometry) and not self.case.fracture:
            yield (
                "The peak stress lies in a sharp corner, where it grows as the mesh is refined. Do not compare "
                "it with a strength."
            )

    def stress_is_singular(self, geometry: Geometry) -> bool:
        cornered = geometry.shape == "agglomerate" or any(
            c.depth > 0 and (c.kind, c.depth) != ("ring", 1) for c in geometry.cracks
        )
        return cornered and self.case.physics.stress != "none"

    def data(self) -> dict[str, Any]:
        return to_data(self.case)

    def parameters(self) -> list[tuple[str, str, str]]:
        rows = self.material.describe(self._used_keys())
        if self._half_cell:
            given = self._electrolyte_section.given("conductivity", "diffusivity")
            rows += [
                (f"electrolyte {key}", "", "given in the case" if key in given else VALOEN_REIMERS)
                for key in ("conductivity", "diffusivity")
            ]
        return rows

    @cached_property
    def _half_cell(self) -> tuple[Electrolyte, LithiumMetal] | None:
        if self.case.physics.electrolyte != "resolved":
            return None
        section = self._electrolyte_section
        values: dict[str, Any] = vars(lipf6(section.concentration, section.transference_number))
        for key in section.given("conductivity", "diffusivity"):
            values |= {key: getattr(section, key), f"{key}_activation_energy": 0.0}
        return Electrolyte(**values), LithiumMetal(section.lithium_exchange_current)

    def size(self) -> str:
        mesh, physics = self.mesh, self.case.physics
        charged = physics.transport == "nernst-planck"
        unknowns = mesh.node_count(Region.PARTICLE) * (1 + charged + mesh.dim * (physics.stress != "none"))
        unknowns += charged * mesh.node_count(Region.CARBON) + 2 * mesh.node_count(Region.ELECTROLYTE)
        text = f"{len(mesh.cells):,} quadratic cells ({mesh.dimension}), about {unknowns:,} unknowns"
        if homogenize := self.case.homogenize:
            text += f"; the closure takes {len(self.closure_depths) * (len(homogenize.rates) + 1)} such solves"
        return text

    @property
    def crack_depth(self) -> float:
        return max((crack.depth for crack in self.case.geometry.cracks), default=0.0)

    @property
    def closure_depths(self) -> list[float]:
        listed = self.case.homogenize.crack_depths if self.case.homogenize else None
        return sorted({0.0, self.crack_depth, *(listed or ())})

    @property
    def radius(self) -> float:
        """Of the sphere that stands for the uncracked particle in a cell."""
        geometry = self.case.geometry
        return self.mesh.scale if geometry.shape in ("sphere", "ellipsoid") else self.mesh.equivalent_radius

    def setup(self, mesh: TaggedMesh, for_closure: bool = False) -> "ParticleSetup":
        from femcell.fem.linear import LinearSettings
        from femcell.fem.setup import ParticleSetup

        case, carbon = self.case, self.case.geometry.carbon
        method = case.fracture.method if case.fracture and not for_closure else None
        # Multigrid copes badly with a crack's contrast in stiffness.
        linear = "direct" if method == "phase-field" and case.solver.linear == "auto" else case.solver.linear
        return ParticleSetup(
            mesh=mesh,
            material=self.material,
            physics=case.physics,
            temperature=case.temperature,
            initial_stoichiometry=self.initial_stoichiometry,
            salt_concentration=self._half_cell[0].concentration if self._half_cell else RESERVOIR_CONCENTRATION,
            carbon_conductivity=(carbon and carbon.conductivity) or CARBON_CONDUCTIVITY,
            half_cell=self._half_cell,
            linear=LinearSettings(linear, case.solver.petsc_options),
            stress_intensity=method == "stress-intensity",
            fracture=particle_fracture.phase_field_settings(case, self.material) if method == "phase-field" else None,
            time_tolerance=case.solver.time_tolerance,
        )

    def run(self, context: Context) -> Findings:
        run = self._solve(context)
        findings = Findings(run.outcome, run.summary, {"timeseries": run.timeseries})
        if self.case.geometry.cracks:
            ring, beyond = self.case.geometry.ring, self.mesh.volume(self.mesh.beyond_crack) / self.mesh.volume()
            findings.summary.setdefault("detached_fraction", beyond if ring and ring.depth else 0.0)
        if self.case.fracture:
            particle_fracture.judge(findings, run, self.material)
        findings.outcome.warnings += self._run_warnings(run)
        if self.case.homogenize and run.outcome.status != "failed":
            from femcell.studies.particle_closure import add_closure

            add_closure(self, self.case.homogenize, run, findings, context)
        return findings

    def _solve(self, context: Context) -> "ParticleRun":
        from femcell.fem.run import simulate

        folder, snapshot = context.folder, None
        if folder is not None:
            from femcell.report.paraview import write_snapshot

            def snapshot(mesh: TaggedMesh, times: Sequence[float], fields: dict[str, Array]) -> None:
                parallel.on_root(lambda: write_snapshot(folder, mesh, times, fields))

        with context.progress.task(f"Solving the particle: {self.size().partition(';')[0]}") as update:
            setup, checkpoint = self.setup(self.mesh), context.checkpoint("particle")
            run = simulate(setup, self.case.protocol, checkpoint, parallel.world(), update, snapshot, self.case.cycles)
        if folder is not None:
            from femcell.report.pictures import save_pictures

            parallel.on_root(lambda: save_pictures(folder / PICTURES, run.mesh, run.fields, run.summary["end_time"]))
        return run

    def _run_warnings(self, run: "ParticleRun") -> list[str]:
        low, high = run.stoichiometry_range
        warnings = tabulate.material_range_warnings(self.material, max(low, 0), min(high, 1))
        voltages, (upper, lower) = run.timeseries["Voltage [V]"], self._window_potentials
        if voltages.max() > upper + VOLTAGE_MARGIN or voltages.min() < lower - VOLTAGE_MARGIN:
            warnings.append(
                f"The voltage ran from {voltages.min():.3g} to {voltages.max():.3g} V, far outside the potentials of "
                f"{self.material.name}, {lower:.3g} to {upper:.3g} V. Voltages there rest on extrapolation."
            )
        if low < -OVERSHOOT or high > 1 + OVERSHOOT:
            warnings.append(
                f"The stoichiometry ranged from {low:.3f} to {high:.3f}: the mesh is too coarse for so steep "
                "a front. Raise geometry.refine."
            )
        if self.case.physics.stress != "none" and self.case.physics.strain == "small":
            change = max(high - self.initial_stoichiometry, self.initial_stoichiometry - low)
            swelling = abs(self.material.elastic_constants()[2]) * self.material.max_concentration * change
            if swelling > SMALL_STRAIN_LIMIT:
                warnings.append(
                    f"The swelling reaches {swelling:.0%} of the volume, too much for small strain; set "
                    'physics.strain = "finite".'
                )
        return warnings
