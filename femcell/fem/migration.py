"""Checkpoints of a particle from before format 3, which named each physics itself."""

from femcell.constants import Saved
from femcell.fem.core.setup import ParticleSetup

_MECHANICS = ("displacement", "harmonic")
_DAMAGE = ("damage", "history", "strength", "accumulated", "last_energy")


def migrated(saved: Saved | None, setup: ParticleSetup) -> Saved | None:
    """As the present format has it, or None if the run must start again."""
    if saved is None or "components" in saved["model"]:
        return saved
    states, field, recorder = saved["model"]["states"], saved["model"]["phase_field"], saved["recorder"]
    # Format 1 held a rod's ends, ignored a surface's swelling, and let compression do damage.
    if not saved.get("corrected") and (setup.free_ends or field or setup.physics.strain == "finite"):
        return None

    def part(stepped: tuple[str, ...] = (), remembered: tuple[str, ...] = (), **memory: object) -> Saved:
        return {
            "states": [{name: state[name] for name in stepped if name in state} for state in states],
            "remembered": {name: field[name] for name in remembered} if field else {},
            "memory": memory,
        }

    parts = {
        "transport": part(("scalars", "transport")),
        "electrolyte": part(),
        "stress": part(_MECHANICS, _MECHANICS, peak=recorder["peak_stress"]),
        "stress-intensity": part(**recorder["peak_intensities"] or {}),
        "phase-field": part((), _DAMAGE, grown=field and field["grown"]),
    }
    return saved | {"model": {"components": parts, "spread": saved["model"]["spread"]}}
