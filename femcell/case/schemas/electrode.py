"""The schema of an electrode study."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from femcell.case.schemas.geometry import Groups, LengthUnit, Refine
from femcell.case.schemas.material import SolidSection
from femcell.case.section import Count, File, Fraction, Index, Parsed, ParticleLength, Section, Study, quantity
from femcell.errors import InputError

type Property = Literal["tortuosity", "conductivity", "isolation", "stiffness"]
PROPERTIES: list[Property] = ["tortuosity", "conductivity", "isolation", "stiffness"]
MAX_PARTICLES = 400


def _labels(value: Any, _: Any) -> tuple[int, ...]:
    values = value if isinstance(value, list) else [value]
    if not values or not all(isinstance(one, int) and not isinstance(one, bool) for one in values):
        raise InputError(f"expected a whole number or a list of them, not {value!r}")
    return tuple(values)


Label = Annotated[tuple[int, ...], Parsed(_labels, list, "label or labels")]


class Labels(Section):
    pore: Label | None = None
    """The pores' values in the image."""
    active: Label | None = None
    """The active material's."""
    carbon: Label | None = None
    """The carbon and binder's."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        used = [label for labels in self.values("pore", "active", "carbon").values() for label in labels]
        if len(set(used)) < len(used):
            raise InputError("a label is given to two phases")
        return self


class Phases(Section):
    pore: Groups | None = None
    """The pores' groups in the mesh."""
    active: Groups | None = None
    """The active material's."""
    carbon: Groups | None = None
    """The carbon and binder's."""


_KEYS = {
    "image": ("image", "voxel_size", "labels", "axis", "crop", "subvolumes"),
    "mesh": ("mesh", "unit", "regions", "axis", "refine"),
    "packing": (
        "shape",
        "dimension",
        "radius",
        "size_spread",
        "particles",
        "porosity",
        "carbon_fraction",
        "cracked_share",
        "seed",
        "samples",
        "refine",
    ),
    "array": ("shape", "dimension", "radius", "porosity", "refine"),
}
_REQUIRED = {
    "image": ("voxel_size", "labels"),
    "mesh": ("unit", "regions"),
    "packing": ("radius", "porosity"),
    "array": ("radius", "porosity"),
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "image": {"axis": 0},
    "packing": {"dimension": "3d", "size_spread": 0.2, "particles": 20, "seed": 0, "samples": 3},
    "array": {"dimension": "3d"},
}


def _kind(data: Any) -> str:
    return "image" if data.get("image") else "mesh" if data.get("mesh") else str(data.get("shape"))


class ElectrodeGeometry(Section):
    image: File | None = None
    """A segmented TIFF stack or `.npy` file, 2D or 3D."""
    voxel_size: Annotated[float, quantity("m", least=1e-10, most=1e-3)] | None = None
    """Of that image."""
    labels: Labels | None = None
    axis: Annotated[Index, Field(le=2)] | None = None
    """Through the electrode, with the collector at its start; by default an image's first, or a mesh's last."""
    crop: (
        Annotated[list[Annotated[list[Index], Field(min_length=2, max_length=2)]], Field(min_length=2, max_length=3)]
        | None
    ) = None
    """A start and a stop along each axis of the image."""
    subvolumes: Annotated[Count, Field(le=4)] | None = None
    """Along each axis, for the scatter; by default 2 in a small image."""
    mesh: File | None = None
    """Your own mesh, which must fill a box."""
    unit: LengthUnit | None = None
    """Of its coordinates."""
    regions: Phases | None = None
    shape: Literal["packing", "array"] | None = None
    """Random particles, or a cubic or square array."""
    dimension: Literal["2d", "3d"] | None = None
    """Of that shape; by default `3d`."""
    radius: ParticleLength | None = None
    """Of its particles."""
    size_spread: Annotated[float, quantity(least=0, most=0.6)] | None = None
    """The standard deviation of the logarithm of a packing's radii; by default 0.2."""
    particles: Annotated[Count, Field(ge=4, le=MAX_PARTICLES)] | None = None
    """In a packing; by default 20."""
    porosity: Annotated[float, quantity(least=0.1, most=0.99)] | None = None
    """To aim for."""
    carbon_fraction: Annotated[float, quantity(least=0, most=0.15)] | None = None
    """Of a packing's volume."""
    cracked_share: Fraction | None = None
    """Of its particles."""
    seed: Index | None = None
    """Of the first sample."""
    samples: Annotated[Count, Field(le=100)] | None = None
    """Packings to average over; by default 3."""
    refine: Refine | None = None
    """Divides the size of every element."""

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, data: Any) -> Any:
        return _DEFAULTS.get(_kind(data), {}) | data if isinstance(data, dict) else data

    @property
    def kind(self) -> str:
        return _kind(vars(self))

    @model_validator(mode="after")
    def _keys_match_kind(self) -> Self:
        if self.kind not in _KEYS:
            raise InputError('give an image, a mesh, or shape = "packing" or "array"')
        if foreign := self.given(*(key for key in type(self).model_fields if key not in _KEYS[self.kind])):
            raise InputError(
                f"{', '.join(foreign)} does not apply to this {self.kind}, which takes {', '.join(_KEYS[self.kind])}"
            )
        if missing := [key for key in _REQUIRED[self.kind] if getattr(self, key) is None]:
            raise InputError(f"this {self.kind} needs {' and '.join(missing)}")
        return self


class CarbonSection(SolidSection):
    contact_resistance: Annotated[float, quantity("ohm m2", least=0)] = 0.0
    """Against the active material."""


class ElectrodePhysics(Section):
    properties: Annotated[list[Property], Field(min_length=1)] = PROPERTIES
    """What to compute."""


class ElectrodeCase(Study):
    study: Literal["electrode"]
    geometry: ElectrodeGeometry
    material: SolidSection = SolidSection()
    carbon: CarbonSection = CarbonSection()
    physics: ElectrodePhysics = ElectrodePhysics()
