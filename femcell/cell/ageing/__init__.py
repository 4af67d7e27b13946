"""Ageing, with one module for each mechanism. Importing a mechanism is what lets a case name it."""

from femcell.cell.ageing import (  # noqa: F401
    acid_dissolution,
    adhesion_isolation,
    contact_loss,
    crack_growth,
    crack_sei,
    deposit_layer,
    electrolyte_loss,
    grain_cracking,
    interlayer,
    mn_dissolution,
    plating,
    sei_decay,
    sei_expansion,
    sei_isolation,
    sei_tafel,
    sei_tunnelling,
    solvent_film,
    stress_isolation,
    stress_retardation,
    throughput_lam,
)
