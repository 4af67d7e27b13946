"""The README's picture, from the demo's results: python scripts/picture.py demo-results docs/demo.png"""

import sys
from pathlib import Path

from matplotlib.image import imread

from femcell.report import folder
from femcell.report.figures import style

CAPACITY = "Discharge capacity [A.h]"

results, target = map(Path, sys.argv[1:])
tables = folder.load(results).tables
drawing, (particle, cracks, fade) = style.figure(3, width=4.1, height=3.4)
particle.imshow(imread(results / "closures" / "positive-1" / "pictures" / "1-concentration.png"))
particle.set_axis_off()
particle.set_title("A cracked particle, by finite elements", fontsize=11)
for side, material in (("negative", "graphite"), ("positive", "LMO")):
    cracks.plot(tables["cycles"]["Cycle"], tables["cycles"][f"crack-growth {side}: Mean crack depth"], label=material)
style.label(cracks, "Cycle", "Mean crack depth [–]", "Its cracks grow in the cell")
for name, line, label in (("uncracked_cycles", "--", "without cracks"), ("cycles", "-", "with cracks")):
    fade.plot(tables[name]["Cycle"], tables[name][CAPACITY], line, label=label)
style.label(fade, "Cycle", "Discharge capacity [A h]", "And the cell fades")
style.save(drawing, target)
