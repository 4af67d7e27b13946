"""The particle-scale figures."""

from runs import listed, run


def lin_particle():
    def charged(microns, depth):
        overrides = (f"geometry.radius={microns} um", f"geometry.cracks.0.depth={depth}", "protocol.0=Charge at 1C until 4.4 V")
        return run("lin-crack", *overrides).summary

    cracked = [charged(microns, 0.9) for microns in (1, 5, 8)]
    loss = 100 * (1 - cracked[1]["capacity_fraction"] / charged(5, 0)["capacity_fraction"])
    jumps = listed([summary["concentration_jump"] for summary in cracked], ".0f", " mol/m³")
    rows = [
        ("Capacity lost to the crack at 5 µm and 1C", "13.7%", f"{loss:.1f}%", "compared only"),
        ("Jump across the crack at 1, 5, 8 µm", "162, 3946, 7983 mol/m³", jumps, "compared only"),
    ]
    notes = """Lin's electron diffusivity and his crack's dimensions are lost. Ours are assumed, and were chosen with
    his figures in view, so agreement here is no validation. The jump grows with size, as his does."""
    return "Lin: a cracked particle (`lin-crack`)", rows, notes


SECTIONS = [lin_particle]
