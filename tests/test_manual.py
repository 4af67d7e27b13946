"""The manual says what the code does: its links lead somewhere, and its commands run as written."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import reference
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def shell(script, folder, environment):
    done = subprocess.run(
        ["bash", "-e", "-c", script], cwd=folder, env=environment, capture_output=True, text=True, timeout=1800
    )
    assert done.returncode == 0, (script, done.stderr)
    return done.stdout


def test_the_case_reference_is_that_of_the_schema():
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == reference.page(), "run: make docs"


def test_every_link_leads_somewhere_and_every_page_is_listed():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page.name, anchor)
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text(encoding="utf-8")] == []


def test_the_manual_builds_into_a_site_with_every_page_and_no_broken_link(tmp_path):
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path], cwd=ROOT, check=True)
    assert "p2d_voltage_error" in (tmp_path / "search" / "search_index.json").read_text(encoding="utf-8")


@pytest.mark.verify
@pytest.mark.parametrize("name", ["python.md", "extending.md", "adding-physics.md"])
def test_a_pages_program_prints_a_result(tmp_path, name):
    ((_, program),) = blocks(ROOT / "docs" / name)
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, timeout=600, check=True)
    assert float(done.stdout.split()[0]) > 0


@pytest.mark.verify
def test_the_tutorial_runs_as_written(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, text in blocks(ROOT / "docs" / "tutorial.md"):
        if language == "sh":
            printed = shell(text, tmp_path, environment)
        else:
            (tmp_path / text.split()[1]).write_text(text, encoding="utf-8")
    grain, life = (json.loads((tmp_path / f"{n}-results" / "summary.json").read_text()) for n in ("grain", "life"))
    assert grain["closure_error"] < 0.03
    assert (life["cycles_completed"], 0.5 < life["capacity_retention"] < 1) == (200, True)
    assert [warning for warning in life["warnings"] if "assumed values stand in" not in warning] == []
    assert json.loads((tmp_path / "calibrate-results" / "summary.json").read_text())["capacity_error"] < 0.01
    losses = [float(word) for word in printed.strip("[]\n").split()]
    assert abs(losses[0]) < losses[1] < losses[2] < 0.3


@pytest.mark.verify
def test_the_readme_runs_as_written_in_a_new_copy(tmp_path):
    """All but `make test`, which is what CI runs."""
    tracked = subprocess.run(["git", "ls-files", "-z"], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    for name in filter(None, tracked.split("\0")):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    lines = [line for language, text in blocks(ROOT / "README.md") if language == "sh" for line in text.splitlines()]
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHONPATH", "MAKE"))}
    shell("\n".join(line for line in lines if not line.startswith("make test")), tmp_path, environment)
    assert json.loads((tmp_path / "demo-results" / "summary.json").read_text())["cycles_completed"] == 500
