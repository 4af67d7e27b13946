#!/usr/bin/env bash
# Install femcell as a user would, from a wheel or from this repository's URL, and use it from an empty folder.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-$project/.venv/bin/python}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

case "${1:-}" in
wheel)
    "$python" -m pip wheel --quiet --no-deps --wheel-dir "$work" "$project"
    package=$(echo "$work"/femcell-*.whl)
    ;;
git) package="git+$("$python" -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$project")" ;;
*) echo "usage: $0 wheel|git" >&2 && exit 2 ;;
esac
"$python" -m venv "$work/venv"
cp "$project/constraints.txt" "$work"
"$work/venv/bin/pip" install --quiet --no-compile --constraint "$work/constraints.txt" "$package"

mkdir "$work/empty"
cd "$work/empty"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE
export PATH="$work/venv/bin:$PATH" FEMCELL_CACHE="$work/cache"
femcell doctor
femcell examples adhering-cell
timeout 900 femcell run adhering-cell.toml --ranks 2
python - <<'PYTHON'
import json, pathlib
summary = json.loads(pathlib.Path("adhering-cell-results/summary.json").read_text())
assert summary["status"] == "completed" and summary["closure_error"] < 0.03, summary
assert summary["warnings"] == [] and 0.9 < summary["capacity_retention"] < 1, summary
page = pathlib.Path("adhering-cell-results/report.html").read_text()
assert all(words in page for words in ("Mesh and fields", "What does the crack cost?", "What do adhesion and pressure buy?"))
PYTHON

echo "Without DOLFINx, Gmsh and MPI:"
pip uninstall --quiet --yes dolfinx-solver-real mpi4py mpich
status=0
femcell run adhering-particle.toml 2>particle.log || status=$?
cat particle.log
[ "$status" = 2 ]
grep -q "pip install dolfinx-solver-real" particle.log
pip uninstall --quiet --yes gmsh
femcell run adhering-cell.toml --out cell-only --quiet \
    --set 'cell.positive.homogenized=adhering-cell-results/closures/positive-1'
cmp adhering-cell-results/timeseries.csv cell-only/timeseries.csv
echo "The $1 install works."
