"""The built-in physics, one component to a module. Importing a component is what lets a case have it."""

from femcell.fem.physics import cohesive, electrolyte, fixed_damage, intensity, phase_field, stress, transport  # noqa: F401
