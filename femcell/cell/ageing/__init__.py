"""Ageing, with one module for each mechanism. Importing a mechanism is what lets a case name it."""

from femcell.cell.ageing import (  # noqa: F401
    acid_dissolution,
    crack_sei,
    deposit_layer,
    electrolyte_loss,
    mn_dissolution,
    plating,
    sei_decay,
    sei_expansion,
    sei_isolation,
    sei_tafel,
    sei_tunnelling,
    solvent_film,
    stress_isolation,
    throughput_lam,
)
