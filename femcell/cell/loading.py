"""Loading the compiled kernel, or compiling it, so that this wait is announced and not counted as solving."""

import numpy as np

from femcell.case.protocol import Amount, Step
from femcell.cell.kernel import rainflow
from femcell.cell.kernel.stepping import advance
from femcell.cell.single_particle import single_particle
from femcell.materials.cell import Population
from femcell.materials.library import MATERIALS
from femcell.runtime.progress import Progress


def load_kernel(progress: Progress) -> None:
    if not advance.signatures:  # type: ignore[attr-defined]
        with progress.task("Loading the cell kernel (the first run compiles it, in under a minute)"):
            rest, sphere = Step("", Amount(0.0, "C"), 1.0), Population("sphere", MATERIALS["lmo"], 5e-6, 3e5)
            single_particle((sphere,), 298.15, 0.5, rest).begin(rest).advance()
            rainflow.rises(rainflow.empty_memory(1), np.zeros((1, 1)))
