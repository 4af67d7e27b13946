"""The closure of a particle: networks projected from its mesh, and how they compare with resolved runs."""

from dataclasses import replace

import numpy as np

from femcell.homogenize.comparison import Comparison
from femcell.homogenize.network_table import NetworkTable
from femcell.homogenize.particle import DAMAGE, SHIELDED, NonNegative, ParticleClosure
from femcell.materials.cell import Population


class NetworkClosure(ParticleClosure):
    networks: NetworkTable
    stress_coupled: bool = False
    carbon_resistance: NonNegative = 0.0
    comparisons: list[Comparison] = []

    def parts(self, population: Population, depth: float, absolute: bool, growing: bool) -> tuple[Population, ...]:
        self.check_depth(depth)
        table, parted = self.networks, self.networks.crack_depth[-1] == 1 and self.crack_kind != DAMAGE
        if absolute:
            population = replace(
                population,
                resistance=population.resistance + self.carbon_resistance,
                stress_coupled=population.stress_coupled or self.stress_coupled,
            )
        # Beyond the thinnest ligament that was meshed, a growing share of the particles has lost its fragment.
        last = table.crack_depth[-2] if parted else depth
        broken = max(depth - last, 0.0) / (1 - last) if parted else 0.0
        shares = {at: share for at, share in ((min(depth, last), 1 - broken), (1.0, broken)) if share}
        found, lost = list[Population](), 0.0
        for at, share in shares.items():
            detached = float(np.interp(at, table.crack_depth, table.detached))
            detached = detached if absolute else max(detached - table.detached[0], 0.0) / (1 - table.detached[0])
            depths, plain = np.array([at]), (at == 0 and not growing) or (at == 1 and parted and detached > 0)
            network = table.absolute(depths) if absolute else None if plain else table.change(depths, 0 * depths)
            area, lost = population.specific_area * share * (1 - detached), lost + share * detached
            found.append(replace(population, specific_area=area, network=network, part="parted" if found else ""))
        if lost:
            found.append(
                replace(population, specific_area=population.specific_area * lost, resistance=np.inf, part=SHIELDED)
            )
        return tuple(found)
