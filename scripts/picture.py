"""The README's strip of pictures, from runs of the examples: python scripts/picture.py RUNS docs/demo.png

Results that are already in the folder RUNS are used again.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import imread
from scipy.ndimage import binary_closing

import femcell
from femcell.report.figures import closure_plots, contact_plots, plots, style

# Each example's picture, and the title that it gets. The strip shows a picture's first panel.
PICTURES = (
    ("adhering-cell", "closures/positive-1/pictures/1-concentration.png", "The demo's particle: lithium"),
    ("adhering-carbon", "pictures/1-concentration.png", "Carbon that can come off"),
    ("phase-field-disc", "pictures/4-damage.png", "A crack that grows"),
    ("packing", "pictures/0-microstructure.png", "A packed electrode"),
)


def first_panel(pixels, is_solid):
    """The widest run of inked columns that starts in the first third, and likewise of rows."""

    def longest(inked):
        edges = np.flatnonzero(np.diff(np.pad(inked, 1).astype(int))).reshape(-1, 2)
        edges = edges[edges[:, 0] < len(inked) / 3]
        return slice(*edges[np.argmax(np.diff(edges))])

    below_title = pixels[len(pixels) // 12 :, :, :3]
    measured = below_title if is_solid else below_title[: int(0.8 * len(below_title))]  # above a flat one's ticks
    columns = below_title[:, longest((measured < 0.97).any(axis=(0, 2)))]
    inked = binary_closing((columns < 0.97).any(axis=(1, 2)), np.ones(9))  # A scale bar keeps its label.
    return columns[longest(inked)]


runs, target = map(Path, sys.argv[1:])
results = {
    name: femcell.load(runs / name)
    if (runs / name / "summary.json").exists()
    else femcell.example(name).run(runs / name)
    for name, *_ in PICTURES
}
drawing = Figure(figsize=(11, 5.8), layout="constrained")
top, bottom = drawing.subfigures(2, height_ratios=(1, 1.25))
for axes, (name, file, title) in zip(top.subplots(1, len(PICTURES)), PICTURES, strict=True):
    axes.imshow(first_panel(imread(runs / name / file), "disc" not in name))
    axes.set_axis_off()
    axes.set_title(title, fontsize=11)
costs, gains, fade = bottom.subplots(1, 3)
for axes in (costs, gains):
    axes.set_prop_cycle(color=style.COLOURS)
demo = results["adhering-cell"].tables
closure_plots.draw_costs(costs, demo["crack_costs"], "positive")
contact_plots.draw_gains(gains, demo["contact_gains"], "discharge")
plots.draw_capacity(fade, demo)
fade.legend(fontsize=8, loc="center right", bbox_to_anchor=(1, 0.33))
for axes, title in (
    (costs, "What the crack costs"),
    (gains, "What adhesion and pressure buy"),
    (fade, "How the cell fades"),
):
    axes.set_title(title, fontsize=11)
target.write_bytes(style.png(drawing))
