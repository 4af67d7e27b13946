"""Write the validation page: each figure from the papers, beside femcell's.

python validation/page.py docs/validation.md
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import ageing_papers
import design_papers
import electrodes
import particle_papers
from lg_m50.section import section as lg_m50
from runs import MET, MISSED

OPENING = """# Validation

femcell against the five works that its models come from, and against [a real cell](#the-lg-m50).
"""
METHOD = """`make verify` writes this page; do not edit it. [Verification](verification.md) shows that the equations are
solved correctly. This page shows how far they describe the papers' cells.

A **calibrated** figure was used to set a parameter, and validates nothing; `validation/calibrate.py` derives those
parameters. A **predicted** figure was not, and each row of them counts once. Unless its section says otherwise, it is
met within 15%, or within 3 points of a capacity and 5 of a share. Many of the papers' parameters are missing or
misprinted, and `femcell check` lists what stands in for each.
"""
WORKS = ("Lin", "Appiah", "Fu", "Chen", "Dasari")
SECTIONS = [*ageing_papers.SECTIONS, *particle_papers.SECTIONS, *design_papers.SECTIONS]


def render(index):
    title, rows, notes = SECTIONS[index]()
    table = [
        "| figure | paper | femcell | role |",
        "|---|---|---|---|",
        *("| " + " | ".join(row) + " |" for row in rows),
    ]
    print(f"Done: {title}", file=sys.stderr, flush=True)
    text = "\n".join([f"## {title}", "", *table, "", " ".join(notes.split()), ""])
    return title.partition(":")[0], [row[-1] for row in rows], text


def score(sections):
    lines = ["| work | figures predicted | met |", "|---|---|---|"]
    for work in WORKS:
        roles = [role for name, own, _ in sections if name == work for role in own]
        lines.append(f"| {work} | {roles.count(MET) + roles.count(MISSED)} | {roles.count(MET)} |")
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    # The optimization takes as long as the rest together, so it starts first.
    order = sorted(range(len(SECTIONS)), key=lambda index: SECTIONS[index] is not design_papers.lin_design)
    with ProcessPoolExecutor(2) as pool:
        sections = dict(zip(order, pool.map(render, order), strict=True))
    found = [sections[index] for index in sorted(sections)]
    page = "\n".join([OPENING, score(found), METHOD, *(text for *_, text in found), electrodes.section(), lg_m50()])
    Path(sys.argv[1]).write_text(page, encoding="utf-8")
