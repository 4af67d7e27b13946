"""The manual's pictures, from each page's opening case: python scripts/page_pictures.py RUNS [PAGE ...]

A page's opening is what stands above its first section. Each of its code blocks is either a file, which its first line
names, or shell commands. They run in the folder RUNS/PAGE, unless the same blocks have already finished there.
"""

import io
import json
import os
import re
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

from PIL import Image, ImageOps

import femcell
from femcell.report.figures import style

DOCS = Path(__file__).parents[1] / "docs"
WIDTH, HEIGHT, MARGIN = 900, 520, 20
MOST_BYTES = 40_000
# The panels of docs/pictures/PAGE.png or PAGE.PART.png: each a file that the page's commands write, or FOLDER:PLOT.
PANELS = {
    "tutorial.grain": ["grain-results/pictures/1-concentration.png"],
    "tutorial.life": ["life-results:capacity"],
    "cases": ["cycle-results:timeseries"],
    "particle": ["particle-results/pictures/1-concentration.png"],
    "meshes": ["peanut-results/pictures/0-mesh.png", "peanut-results/pictures/1-concentration.png"],
    "fracture": ["flaw-results/pictures/2-hydrostatic_stress.png"],
    "polycrystals": ["grains-results/pictures/4-damage.png", "grains-results/pictures/1-concentration.png"],
    "silicon": ["silicon-results:loops"],
    "coatings": ["coated-results:loops"],
    "contact": ["sticking-results:contact-curves"],
    "adhesion": ["plates-results:contact-loop"],
    "electrode": ["electrode-results/pictures/0-microstructure.png"],
    "images": ["tomogram-results/pictures/0-microstructure.png"],
    "bonds": ["bonds-results:opening"],
    "resolved-electrode": ["resolved-results:p2d"],
    "closures": ["cell-results:cracks"],
    "cell": ["discharge-results:electrodes"],
    "ageing": ["life-results:capacity", "life-results:cycles"],
    "impedance": ["spectrum-results:impedance"],
    "vehicle": ["truck-results:drive"],
    "sweeps": ["sizes-results:sweep"],
    "data": ["replay-results:timeseries"],
    "fitting": ["two-rates-results:fit"],
    "calibration": ["storage-results:calibration", "storage-results:predictions"],
    "lg-m50": ["ageing-lg-m50-results:capacity"],
    "diagnosis": ["why-results:diagnosis"],
    "acceleration": ["hot-results:acceleration"],
    "optimization": ["design-results:optimum"],
    "export": ["figures/femcell-comparison-voltage.png"],
    "report": ["figures/femcell-comparison-voltage.png"],
    "python": ["stress.png"],
    "extending": ["leak-results:capacity"],
    "adding-physics": ["heat-results/pictures/2-warming-field.png"],
}

type Blocks = list[tuple[str, str]]


def blocks(text: str) -> Blocks:
    return re.findall(r"^```(\w+)\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)


def opening(page: str) -> str:
    return (DOCS / f"{page}.md").read_text(encoding="utf-8").split("\n## ")[0]


def save(text: str, folder: Path) -> Path:
    (path := folder / text.split()[1]).write_text(text, encoding="utf-8")
    return path


def follow(steps: Blocks, folder: Path) -> str:
    """Saves the files and runs the commands, as a reader would. Returns what the last commands printed."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, text in steps:
        if language == "sh":
            command = ["bash", "-e", "-c", text]
            printed = subprocess.check_output(command, cwd=folder, env=environment, text=True, timeout=1800)
        else:
            save(text, folder)
    return printed


def steps_of(page: str) -> Blocks:
    """The tutorial is followed to its end."""
    return blocks((DOCS / "tutorial.md").read_text(encoding="utf-8") if page == "tutorial" else opening(page))


def run_once(steps: Blocks, folder: Path) -> None:
    """On one rank, which gives the same picture each time."""
    steps = [(language, text.replace(" --ranks 2", "")) for language, text in steps]
    finished = folder / "finished.json"
    if finished.exists() and finished.read_text(encoding="utf-8") == json.dumps(steps):
        return
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    print(follow(steps, folder))
    finished.write_text(json.dumps(steps), encoding="utf-8")


def panel(folder: Path, source: str) -> Image.Image:
    """Without its blank sides."""
    results, _, plot = source.partition(":")
    file = io.BytesIO(style.encoded(femcell.load(folder / results).plot(plot), "png", 150)) if plot else folder / source
    whole = Image.open(file).convert("RGB")
    left, _, right, _ = ImageOps.invert(whole).getbbox()
    return whole.crop((max(left - MARGIN, 0), 0, min(right + MARGIN, whole.width), whole.height))


def draw(panels: list[Image.Image], target: Path) -> None:
    """Side by side at one height, and in fewer colours until the file is small."""
    shapes = [one.width / one.height for one in panels]
    height = int(min(WIDTH / sum(shapes), HEIGHT))
    edges = [round(height * sum(shapes[:count])) for count in range(len(shapes) + 1)]
    sheet = Image.new("RGB", (edges[-1], height))
    for one, (left, right) in zip(panels, pairwise(edges), strict=True):
        sheet.paste(one.resize((right - left, height), Image.Resampling.LANCZOS), (left, 0))
    for colours in (192, 128, 64, 32):
        sheet.quantize(colours, Image.Quantize.MAXCOVERAGE, kmeans=3).save(target, optimize=True)
        if target.stat().st_size <= MOST_BYTES:
            break


if __name__ == "__main__":
    runs, *pages = sys.argv[1:]
    for name, sources in PANELS.items():
        page = name.partition(".")[0]
        if page in pages or not pages:
            run_once(steps_of(page), folder := Path(runs) / page)
            draw([panel(folder, source) for source in sources], DOCS / "pictures" / f"{name}.png")
