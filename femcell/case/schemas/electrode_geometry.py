"""The schema of an electrode's geometry."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from femcell.case import colours
from femcell.case.schemas.geometry import Groups, LengthUnit, Refine
from femcell.case.section import Count, File, Fraction, Index, Parsed, ParticleLength, Section, quantity
from femcell.errors import InputError

MAX_PARTICLES = 400
LEAST_PRESSED = 0.25  # of the volume, in active material
ONLY_PRESSED = f"this needs a pressed packing: one in 3D, whose active material fills {LEAST_PRESSED:g} of it or more"


def _labels(value: Any, _: Any) -> tuple[int, ...]:
    if value == []:
        raise InputError("expected a whole number or a list of them, not []")
    return tuple(map(colours.label_of, value if isinstance(value, list) else [value]))


def _voxel_size(value: Any, info: Any) -> float | list[float]:
    edge = quantity("m", least=1e-10, most=1e-3).read
    return [edge(one, info) for one in value] if isinstance(value, list) else edge(value, info)


Label = Annotated[
    tuple[int, ...], Parsed(_labels, lambda labels: list(map(colours.written, labels)), "label or labels")
]


class Labels(Section):
    pore: Label | None = None
    """The pores' values in the image, or their colours, as in `"#ff0000"`."""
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
    "image": (
        "image",
        "voxel_size",
        "labels",
        "axis",
        "crop",
        "subvolumes",
        "unit",
        "raw_shape",
        "raw_type",
        "variable",
    ),
    "mesh": ("mesh", "unit", "regions", "axis", "refine"),
    "packing": (
        "shape",
        "dimension",
        "radius",
        "radii",
        "shares",
        "size_spread",
        "particles",
        "thickness",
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
    "image": ("labels",),
    "mesh": ("regions",),
    "packing": ("porosity",),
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
    """A segmented image, 2D or 3D: TIFF, PNG, a folder of slices, `.npy`, `.raw`, `.mat` or VTK."""
    voxel_size: (
        Annotated[float | list[float], Parsed(_voxel_size, lambda size: size, "quantity, or one for each axis", "m")]
        | None
    ) = None
    """By default as the image's file says."""
    raw_shape: Annotated[list[Count], Field(min_length=2, max_length=3)] | None = None
    """Of a raw file, from its slowest axis to its fastest."""
    raw_type: Literal["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"] | None = None
    """Of its values, little-endian; by default by the file's size."""
    variable: str | None = None
    """The image among the arrays of a `.mat` or VTK file."""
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
    """Of its coordinates, or of the spacing in an image's file, where the file declares none."""
    regions: Phases | None = None
    shape: Literal["packing", "array"] | None = None
    """Random particles, or a cubic or square array."""
    dimension: Literal["2d", "3d"] | None = None
    """Of that shape; by default `3d`."""
    radius: ParticleLength | None = None
    """Of its particles."""
    radii: Annotated[list[ParticleLength], Field(min_length=2, max_length=50)] | None = None
    """In its place, two sizes or a measured distribution."""
    shares: list[Annotated[float, quantity(above=0)]] | None = None
    """Of the active volume, for each of those, in any unit."""
    size_spread: Annotated[float, quantity(least=0, most=0.6)] | None = None
    """The standard deviation of the logarithm of a packing's radii; by default 0.2, and none about `radii`."""
    particles: Annotated[Count, Field(ge=4, le=MAX_PARTICLES)] | None = None
    """In a packing; by default 20."""
    thickness: Annotated[float, quantity("m", least=1e-8, most=1e-2)] | None = None
    """Of a pressed packing, whose width then follows; by default it is a cube."""
    porosity: Annotated[float, quantity(least=0.1, most=0.99)] | None = None
    """To aim for, with the carbon's own pores."""
    carbon_fraction: Annotated[float, quantity(least=0, most=0.15)] | None = None
    """Of a packing's volume."""
    cracked_share: Fraction | None = None
    """Of its particles."""
    seed: Index | None = None
    """Of the first sample."""
    samples: Annotated[Count, Field(le=100)] | None = None
    """Packings to average over; by default 3, or 1 with a protocol."""
    refine: Refine | None = None
    """Divides the size of every element."""

    @model_validator(mode="before")
    @classmethod
    def _defaults(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return _DEFAULTS.get(_kind(data), {}) | ({"size_spread": 0.0} if data.get("radii") else {}) | data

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
        if self.kind == "packing":
            self._check_packing()
        return self

    @property
    def is_pressed(self) -> bool:
        """Discs that touched would close every pore, and too few spheres cannot touch."""
        active = 1 - (self.porosity or 0) - (self.carbon_fraction or 0)
        return self.kind == "packing" and self.dimension == "3d" and active >= LEAST_PRESSED - 1e-9

    def _check_packing(self) -> None:
        if (self.radius is None) == (self.radii is None):
            raise InputError("this packing needs radius, or radii with their shares")
        if len(self.radii or ()) != len(self.shares or ()):
            raise InputError("shares needs one number for each of radii")
        if not self.is_pressed and (keys := self.given("radii", "thickness")):
            raise InputError(f"{' and '.join(keys)}: {ONLY_PRESSED}")
