"""What import-linter cannot hold: few late imports, small folders, and a core that names no physics."""

import ast
import re
from collections import Counter

from support import ROOT

from femcell.fem import physics  # noqa: F401
from femcell.fem.core.component import COMPONENTS

PACKAGE = ROOT / "femcell"
SOURCES = sorted(PACKAGE.rglob("*.py"))


def test_at_most_a_dozen_imports_are_inside_functions():
    late = {
        (path.name, node.lineno)
        for path in SOURCES
        for function in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    assert len(late) <= 12, sorted(late)


def test_only_the_mechanisms_folder_has_more_than_fifteen_files():
    counts = Counter(path.parent for path in SOURCES if path.name != "__init__.py")
    assert [folder for folder, count in counts.items() if count > 15] == [PACKAGE / "cell" / "ageing"]


def test_the_model_the_recorder_and_the_checkpoint_name_no_physics():
    names = [name for name, kind in COMPONENTS.items() if kind.__module__.startswith("femcell.")]
    assert len(names) >= 5
    for path in ("fem/core/model.py", "fem/core/recorder.py", "fem/core/stepping.py", "runtime/checkpoint.py"):
        text = (PACKAGE / path).read_text("utf-8").lower()
        assert [name for name in names if re.search(name.replace("-", ".?"), text)] == [], path
