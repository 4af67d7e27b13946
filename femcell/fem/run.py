"""A particle through a whole protocol, from its start or from a checkpoint."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from femcell.case.protocol import Step
from femcell.constants import Saved
from femcell.fem.core.domain import ALONE
from femcell.fem.core.model import ParticleModel
from femcell.fem.core.recorder import ParticleRun, Recorder, Snapshot
from femcell.fem.core.setup import ParticleSetup
from femcell.fem.core.stepping import March, Point, Stepper
from femcell.runtime.checkpoint import Checkpoint
from femcell.runtime.progress import Update, ignore

# A checkpoint carries its mesh, since Gmsh on another machine, or of another version, may make a different one.
_MESH_ARRAYS = ("points", "cells", "regions", "surfaces")


def simulate(
    setup: ParticleSetup,
    protocol: Sequence[Step],
    checkpoint: Checkpoint,
    comm: Any = None,
    update: Update = ignore,
    snapshot: Snapshot | None = None,
    cycles: int = 1,
) -> ParticleRun:
    """Run on the ranks of `comm`, or on this one alone."""
    saved = checkpoint.load()
    # Format 1 held a rod's ends, ignored a surface's swelling, and let compression do damage. Such runs start again.
    if saved and not saved.get("corrected") and (setup.free_ends or setup.fracture or setup.physics.strain == "finite"):
        saved = None
    if saved:
        setup = replace(setup, mesh=replace(setup.mesh, **saved["mesh"]))
    with threadpool_limits(1), np.errstate(all="ignore"):
        recorder = Recorder(ParticleModel(setup, comm or ALONE), update, snapshot)
        first, march = (saved["steps_done"], _resumed(recorder, saved)) if saved else (0, None)
        setting_up = checkpoint.seconds - (saved["solving_seconds"] if saved else 0.0)

        def pause(done: int, march: March) -> None:
            checkpoint.offer(lambda: _saved(recorder, march, done, checkpoint.seconds - setting_up))

        for done in range(first, cycles * len(protocol)):
            cycle, index = divmod(done, len(protocol))
            stepper = Stepper(recorder.model, protocol[index], recorder.observe, partial(pause, done))
            ending, reason = stepper.resume(march) if march and done == first else stepper.run()
            recorder.end_step(index + 1, cycle + 1)
            if not recorder.run.outcome.record(ending, reason):
                break
        return recorder.finish(checkpoint.seconds - setting_up)


def _saved(recorder: Recorder, march: March, steps_done: int, seconds: float) -> Saved:
    return {
        "steps_done": steps_done,
        "corrected": True,
        "solving_seconds": seconds,
        "mesh": {name: getattr(recorder.run.mesh, name) for name in _MESH_ARRAYS},
        "model": recorder.model.saved([point.state for point in march.points]),
        "march": vars(march) | {"points": [point.time for point in march.points]},
        "recorder": recorder.saved(),
    }


def _resumed(recorder: Recorder, saved: Saved) -> March:
    recorder.resume(saved["recorder"])
    points = list(map(Point, saved["march"]["points"], recorder.model.resume(saved["model"])))
    return March(**saved["march"] | {"points": points})
