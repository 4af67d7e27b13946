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
femcell examples cracked-cell
timeout 900 femcell run cracked-cell.toml --ranks 2
python - <<'PYTHON'
import json, pathlib
summary = json.loads(pathlib.Path("cracked-cell-results/summary.json").read_text())
assert summary["status"] == "completed" and summary["closure_error"] < 0.03, summary
assert 0 < summary["crack_capacity_loss"] < 0.2, summary
assert "Mesh and fields" in pathlib.Path("cracked-cell-results/report.html").read_text()
PYTHON

echo "Without DOLFINx, Gmsh and MPI:"
pip uninstall --quiet --yes dolfinx-solver-real mpi4py mpich
status=0
femcell run cracked-particle.toml 2>particle.log || status=$?
cat particle.log
[ "$status" = 2 ]
grep -q "pip install dolfinx-solver-real" particle.log
pip uninstall --quiet --yes gmsh
femcell run cracked-cell.toml --out cell-only --quiet \
    --set 'cell.positive.homogenized=cracked-cell-results/closures/positive-1'
cmp cracked-cell-results/timeseries.csv cell-only/timeseries.csv
echo "The $1 install works."
