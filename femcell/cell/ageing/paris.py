"""Paris' law of fatigue."""

from femcell.constants import Array

REFERENCE_INTENSITY = 1e6  # Pa √m


def growth_per_cycle(intensity_range: Array, coefficient: float, exponent: float) -> Array:
    """In metres. The coefficient is the growth at ΔK = 1 MPa √m, so its unit does not depend on the exponent."""
    return coefficient * (intensity_range / REFERENCE_INTENSITY) ** exponent
