"""The commands, as a user meets them."""

import json
import re
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import tomli_w
from support import CELL, approx, cell_case, command, cracked_case, summary, write_case, zhang_case

import femcell
from femcell.studies import examples
from femcell.workflows import runner

BAD_CASES = [
    (
        cracked_case(geometry={"radius": None, "raduis": "5 um"}),
        "geometry: unknown key 'raduis', did you mean 'radius'",
    ),
    (cracked_case(geometry={"radius": "5 kg"}), "geometry.radius: '5 kg' has the wrong unit"),
    (cracked_case(geometry={"radius": "-5 um"}), "geometry.radius: must be positive"),
    (cracked_case(geometry={"radius": 5}), "a bare number is in m"),
    (cracked_case(geometry={"refine": 50, "dimension": "3d"}), "past the limit"),
    (cracked_case(geometry={"carbon": None}), "needs a way in for electrons"),
    (cracked_case(geometry={"carbon": {"coverage": 0.8}}), "cap reaches the ring crack"),
    (cracked_case(temperature=25), "temperature: must be at least"),
    (cracked_case(protocol=["Charge at 1C until 9 V"]), "9 V is unreachable"),
    (cracked_case(material={"ocp": "open('x')"}), "material.ocp: the expression is not arithmetic"),
    (cracked_case(material={"base": "lno"}), "did you mean 'lmo'"),
    (cracked_case(physics={"strain": "finite"}), "need stress"),
    (cracked_case(geometry={"cracks": []}, homogenize={"crack_depths": [0.5]}), "a table of crack depths needs"),
    (cell_case(crack_rates=[1]), "crack_rates needs"),
    (cell_case(protocol=["Discharge at 1C until 0.5 V"]), "0.5 V is unreachable"),
    (cell_case(cell={"parameters": "missing.json"}), "missing.json: no such file"),
    (cell_case(cell={"positive": {"crack_depth": 0.5}}), "needs homogenized"),
    (cell_case(cell={"heat_capacity": 5}), 'needs thermal = "lumped"'),
    (cell_case(cycles=10**9), "cycles: must be less than or equal to 100000"),
    (cell_case(study="cel"), "did you mean 'cell'"),
    (cell_case(format_version=99), "newer femcell"),
    (cracked_case(cycles=10_001), "cycles: must be less than or equal to 10000"),
    (cracked_case(material={"ocp": "4 - x" + " " * 10_000}), "longer than the limit"),
    (cell_case(sweep={"temperature": [300] * 10_001}), "10,001 points are past the limit"),
]


@pytest.mark.parametrize(("case", "cause"), BAD_CASES)
def test_a_bad_case_names_its_file_and_its_cause(tmp_path, case, cause):
    with pytest.raises(femcell.InputError) as error:
        femcell.run(write_case(tmp_path / "bad.toml", case), out=tmp_path / "out")
    assert cause in str(error.value)
    assert "bad.toml" in str(error.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("index", "ranks"), [(0, 1), (1, 2), (6, 2), (14, 2)])
def test_bad_input_is_status_2_with_one_message_on_any_ranks(tmp_path, index, ranks):
    case, cause = BAD_CASES[index]
    done = command("run", write_case(tmp_path / "bad.toml", case), cwd=tmp_path, ranks=ranks, timeout=90)
    assert (done.returncode, done.stderr.count(cause), "Traceback" in done.stderr) == (2, 1, False)


def test_a_cell_run_writes_its_results_and_loads_no_finite_elements(tmp_path):
    write_case(tmp_path / "ma cellule é.toml", cell_case(title="<script>alert(1)</script> & $x$"))
    script = (
        "import atexit, sys; from femcell.cli import main;"
        "heavy = {'dolfinx', 'gmsh', 'mpi4py', 'pyvista', 'vtkmodules'};"
        "atexit.register(lambda: print(heavy & set(sys.modules))); main()"
    )
    done = command("run", "ma cellule é.toml", "--set", "cell.initial_soc=0.5", cwd=tmp_path, program=("-c", script))
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "set()"), done.stderr
    out = tmp_path / "ma cellule é-results"
    found = json.loads((out / "summary.json").read_text())
    assert (found["format_version"], found["status"], found["warnings"]) == (1, "completed", [])
    assert (
        found["end_time"]
        == summary(cell_case(cell={"initial_soc": 0.5}))["end_time"]
        == summary(out / "resolved.toml")["end_time"]
    )
    assert (out / "timeseries.csv").read_text().startswith("Time [s],Current [A],Voltage [V]")
    page = (out / "report.html").read_text()
    assert "<script>alert" not in page
    assert "&lt;script&gt;" in page
    (out / "report.html").unlink()
    assert command("report", out, cwd=tmp_path).returncode == 0
    assert (out / "report.html").read_text() == page


def test_another_runs_results_are_not_overwritten_unasked(tmp_path):
    (tmp_path / "pictures").mkdir()
    (tmp_path / "pictures" / "mine.png").write_text("mine")
    femcell.run(cell_case(), out=tmp_path)
    femcell.run(cell_case(), out=tmp_path)
    with pytest.raises(femcell.InputError, match="another run's results"):
        femcell.run(cell_case(cycles=2), out=tmp_path)
    assert femcell.run(cell_case(temperature=300), out=tmp_path, overwrite=True).summary["status"] == "completed"
    assert (tmp_path / "pictures" / "mine.png").read_text() == "mine"


def test_an_image_past_the_limit_is_refused_without_being_read(tmp_path):
    np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", np.uint8, (513, 512, 512))
    geometry = {"image": str(tmp_path / "huge.npy"), "voxel_size": "1 um", "labels": {"pore": 1}}
    with pytest.raises(femcell.InputError, match="past the limit"):
        femcell.run({"study": "electrode", "geometry": geometry})


def test_examples_check_and_mesh_from_an_empty_folder(pictures, tmp_path):
    assert re.search(r"cracked-cell +\d+ (s|min)  [A-Z]", command("examples", cwd=tmp_path).stdout)
    assert command("examples", "own-mesh", cwd=tmp_path).returncode == 0
    checked = command("check", "own-mesh.toml", cwd=tmp_path).stdout
    assert (tomllib.loads(checked)["geometry"]["unit"], "unknowns" in checked) == (1e-6, True)
    assert command("mesh", "own-mesh.toml", "--out", "m", cwd=tmp_path).returncode == 0
    assert meshio.read(tmp_path / "m" / "mesh.vtu").points[:, 1].max() == approx(5.2e-6)
    assert (tmp_path / "m" / "mesh.png").read_bytes().startswith(b"\x89PNG")


def test_an_edited_example_is_not_replaced(tmp_path):
    (tmp_path / "cracked-particle.toml").write_text("mine")
    with pytest.raises(femcell.InputError, match="differs"):
        examples.copy_example("cracked-cell", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["cracked-particle.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_saved_on_windows(tmp_path, encoding):
    text = (examples.CASES / "zhang-sphere.toml").read_text().replace("5 um", "5 µm").replace("\n", "\r\n")
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    assert runner.prepare(tmp_path / "c.toml").case.geometry.radius == approx(5e-6)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_case_its_cell_and_its_tables_from_windows_in_an_odd_folder(tmp_path, encoding):
    def run(folder, encoding, line_end):
        case = cell_case(protocol=["Follow cycle d'été.csv"], cell={"parameters": "ma cellule é.json"})
        case["cell"]["positive"] = {"diffusivity": "données ü.csv"}
        texts = {
            "cas n° 1.toml": tomli_w.dumps(case),
            "ma cellule é.json": Path(CELL).read_text(),
            "cycle d'été.csv": "Time [s],Current [A]\n0,2\n300,4\n",
            "données ü.csv": "x,D [µm2/s]\n0,0.01\n1,0.03\n",
        }
        folder.mkdir()
        for name, text in texts.items():
            (folder / name).write_bytes(text.replace("\n", line_end).encode(encoding))
        return summary(folder / "cas n° 1.toml")["end_voltage"]

    assert run(tmp_path / "Mes résultats (2)", encoding, "\r\n") == run(tmp_path / "plain", "utf-8", "\n")


@pytest.mark.verify
def test_ranks_flag_and_a_time_series_of_fields(tmp_path):
    case = zhang_case(
        geometry={"refine": 0.4}, protocol=["Discharge at 2 A/m2 for 300 s"], solver={"time_tolerance": 10}
    )
    done = command("run", write_case(tmp_path / "z.toml", case), "--ranks", 2, "--out", "out", cwd=tmp_path)
    assert (done.returncode, done.stderr.count("unknowns ...")) == (0, 1), done.stderr
    entries = list(ElementTree.parse(tmp_path / "out" / "fields.pvd").iter("DataSet"))
    assert (len(entries) > 2, float(entries[0].get("timestep")), float(entries[-1].get("timestep"))) == (True, 0, 300)
    fields = meshio.read(tmp_path / "out" / entries[-1].get("file")).point_data
    found = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert fields["concentration"].max() == approx(found["surface_concentration"], rel=0.01)
