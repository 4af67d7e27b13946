"""A run's folder: the files that it holds."""

from fnmatch import fnmatch
from pathlib import Path

from femcell.constants import HOMOGENIZED

RESULT_FORMAT_VERSION = 1
SUMMARY, RESOLVED_CASE, REPORT = "summary.json", "resolved.toml", "report.html"
EXPORT, BEST_CASE = "exportable.json", "best.toml"
FIELDS, PICTURES, CLOSURES, POINTS, CHECKPOINTS = "fields", "pictures", "closures", "points", "checkpoints"
SERIES, SCENE = "fields.pvd", "scene"  # The second holds what pictures are drawn from, beside the fields.
SUBJECT, GALLERY = f"{SCENE}/subject.json", f"{SCENE}/gallery.json"
MICROSTRUCTURE, VOXELS = f"{SCENE}/microstructure.vtu", f"{SCENE}/voxels.npz"
FIGURES = "figures/femcell-*"
SNAPSHOTS = f"{FIELDS}/[0-9][0-9][0-9][0-9].vtu"
SAVED_STATES = f"{CHECKPOINTS}/femcell-*.npz"
SAVED_ROWS = f"{CHECKPOINTS}/femcell-*.rows"
TABLES = (
    "timeseries",
    "cycles",
    "checks",
    "impedance",
    "dqdv",
    "profiles",
    "stresses",
    "parameters",
    "quantities",
    "convergence",
    "intensity",
    "cracking",
    "windows",
    "closure_run",
    "samples",
    "particles",
    "p2d_timeseries",
    "opening",
    "contact",
    "pressure",
    "sweep",
    "critical",
    "scatter",
    "fit",
    "comparison",
    "checkups",
    "misses",
    "predictions",
    "diagnosis",
    "forecast",
    "acceleration",
    "optimum",
    "designs",
    "uncracked_timeseries",
    "uncracked_cycles",
    "uncracked_impedance",
    "crack_costs",
    "contact_states",
    "contact_gains",
    "paris_range",
    "rates",
    "drive",
    "ranges",
)
_PICTURED = ("mesh", "contact", "microstructure", "*concentration", "potential", "*_stress", "damage", "*-field")
# Everything that a run writes. Nothing else in its folder is ever touched.
OWN = (
    SUMMARY,
    SAVED_STATES,
    SAVED_ROWS,
    REPORT,
    HOMOGENIZED,
    EXPORT,
    BEST_CASE,
    SERIES,
    SUBJECT,
    GALLERY,
    MICROSTRUCTURE,
    VOXELS,
    *(f"{FIGURES}.{suffix}" for suffix in ("pdf", "svg", "png", "gif")),
    SNAPSHOTS,
    *(f"{PICTURES}/[0-9]-{name}.png" for name in _PICTURED),
    *(f"{CLOSURES}/{side}-{'[0-9]' * digits}" for side in ("negative", "positive") for digits in (1, 2)),
    *(f"{POINTS}/{'[0-9]' * digits}" for digits in (4, 5)),
    *(f"{name}.csv" for name in TABLES),
)


def picture_name(index: int, key: str) -> str:
    """One that `OWN` knows for a run's own, whatever the field is called."""
    return f"{min(index, 9)}-{key if any(fnmatch(key, name) for name in _PICTURED) else f'{key}-field'}.png"


def is_finished(folder: Path) -> bool:
    return (folder / SUMMARY).exists()
