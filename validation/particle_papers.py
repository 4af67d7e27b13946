"""The particle-scale figures."""

from runs import listed, run


def lin_particle():
    table = run("lin-crack").tables["sweep"]
    cracked = table["geometry.cracks.0.depth"] > 0
    loss = 100 * (1 - table["capacity_fraction"][cracked][1] / table["capacity_fraction"][~cracked][1])
    jumps = listed(table["concentration_jump"][cracked], ".0f", " mol/m³")
    rows = [
        ("Capacity lost to the crack at 5 µm and 1C", "13.7%", f"{loss:.1f}%", "compared only"),
        ("Jump across the crack at 1, 5, 8 µm", "162, 3946, 7983 mol/m³", jumps, "compared only"),
    ]
    notes = """Lin's electron diffusivity and his crack's dimensions are lost. Ours are assumed, and were chosen with
    his figures in view, so agreement here is no validation. The jump grows with size, as his does, but
    **misses** his by up to a factor of 2.5."""
    return "Lin: a cracked particle (`lin-crack`)", rows, notes


def silicon():
    diameters = 2e9 * run("silicon-critical-size").tables["critical"]["critical geometry.radius"]
    rows = [
        ("Critical diameter at 1, 10, 100C", "about 150 nm (Liu 2012)", listed(diameters, ".0f", " nm"), "predicted")
    ]
    notes = """This is an order-of-magnitude comparison. Liu's crystalline particles lithiate within minutes behind a
    sharp front, flow plastically, and crack at the surface. femcell's are amorphous and elastic, with small strain
    and a central flaw, so its critical size depends on the rate, and meets his only at a rate like his."""
    return "Silicon's critical size (`silicon-critical-size`)", rows, notes


def jkr():
    table = run("jkr-limits").tables["sweep"]
    rows = [
        (
            f"At a/R = {ratio:.2f}: contact radius, pull-off force",
            "JKR's closed form",
            f"{100 * radius:+.1f}%, {100 * force:+.1f}%",
            "predicted",
        )
        for ratio, radius, force in zip(
            table["contact_radius_ratio"], table["closed_form_error"], table["closed_form_pull_off_error"], strict=True
        )
    ]
    notes = """The closed form's error against the finite elements. It takes the sphere for a paraboloid on a
    half-space, and so errs as the contact grows. Both are linear elastic, which is itself doubtful at a/R = 0.3."""
    return "Where JKR's closed form fails (`jkr-limits`)", rows, notes


SECTIONS = [lin_particle, silicon, jkr]
