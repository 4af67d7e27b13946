"""The command line."""

import contextlib
import io
import os
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NoReturn

import tomli_w
import typer

from femcell.doctor import examine
from femcell.errors import InputError, Interrupted, describe, exit_status, show_traceback
from femcell.materials.pybamm.sets import PREFIX
from femcell.report import folder
from femcell.report.claim import Claim
from femcell.report.export import export as write_bpx
from femcell.report.export import export_set
from femcell.report.paraview import Grid, write_mesh
from femcell.report.pictures import picture_of
from femcell.report.quantities import declared, readable
from femcell.report.result import load
from femcell.report.snapshots import Snapshots
from femcell.report.subject import Subject
from femcell.runtime import parallel, signals, storage
from femcell.runtime.plugins import load_plugins
from femcell.runtime.progress import Progress
from femcell.studies import examples as shipped
from femcell.studies.plan import Plan
from femcell.version import __version__
from femcell.workflows import runner

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file in TOML.", show_default=False)]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in geometry.radius='2 um'."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file that defines a physics or a mechanism."),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where results go. By default, CASE-results here.")]


class Format(StrEnum):
    PDF = "pdf"
    SVG = "svg"
    PNG = "png"
    GIF = "gif"


def _say(text: str, error: bool = False) -> None:
    if parallel.is_root():
        stream = sys.stderr if error else sys.stdout
        print(text.encode(stream.encoding, "replace").decode(stream.encoding), file=stream, flush=True)


def _columns(rows: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"  {label:<{width}}  {value}" for label, value in rows)


def _print_version(wanted: bool) -> None:
    if wanted:
        _say(f"femcell {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", is_eager=True, callback=_print_version, help="Print the version.")
    ] = False,
    traceback: Annotated[bool, typer.Option("--traceback", help="Show where an error arose.")] = False,
) -> None:
    """Particle-scale battery mechanics by finite elements, homogenized into a P2D cell model."""
    if traceback:
        os.environ["FEMCELL_TRACEBACK"] = "1"


def _prepare(case: Path, overrides: list[str] | None, plugins: list[Path] | None) -> Plan:
    load_plugins(plugins or ())
    return runner.prepare(case, overrides or ())


def _relaunch(ranks: int) -> NoReturn:
    """Become mpiexec."""
    launcher = parallel.launcher()
    if launcher is None or os.environ.get("FEMCELL_RELAUNCHED"):
        raise InputError("--ranks needs the mpiexec of the MPI that mpi4py was built with; put it on the PATH")
    environment = {
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        **os.environ,
        "FEMCELL_RELAUNCHED": "1",
    }
    os.execve(launcher, [launcher, "-n", str(ranks), sys.executable, "-m", "femcell", *sys.argv[1:]], environment)


@app.command()
def run(
    case: CaseFile,
    out: Out = None,
    overrides: Overrides = None,
    plugins: Plugins = None,
    ranks: Annotated[int | None, typer.Option(min=1, max=4096, metavar="N", help="Run on N MPI ranks.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoints in DIR, if it has any.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace another run's results in DIR.")] = False,
    converge: Annotated[
        bool, typer.Option("--converge", help="Repeat the run more finely, and estimate its errors.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print warnings and errors only.")] = False,
) -> None:
    """Run a case, and write its results and report."""
    if ranks and ranks != parallel.size():
        if parallel.size() > 1:
            raise InputError(f"--ranks {ranks} contradicts the {parallel.size()} ranks that are running")
        _relaunch(ranks)
    with signals.listening():
        plan, progress = _prepare(case, overrides, plugins), Progress(enabled=parallel.is_root() and not quiet)
        out = out or parallel.on_root(lambda: Claim(plan.data()).default_folder(case.stem, resume and not overwrite))
        try:
            result = runner.execute(plan, case, out, progress, overwrite=overwrite, resume=resume, converge=converge)
        except Interrupted as stop:
            _say(f"Stopped by {stop.cause}, and saved in {out}. Run the same command with --resume to go on.", True)
            raise
    for warning in result.summary["warnings"]:
        _say(f"warning: {warning}", error=True)
    if not quiet:
        figures = _columns(readable(result.summary, declared(result.tables)))
        _say(f"{result.summary['title']}: {result.summary['status']}\n{figures}")
        _say(f"Report: {out / folder.REPORT}\n\n{result.summary['headline']}")


@app.command()
def check(case: CaseFile, overrides: Overrides = None, plugins: Plugins = None) -> None:
    """Validate a case, and print it resolved, with its size. Solves nothing."""
    plan = _prepare(case, overrides, plugins)
    _say(tomli_w.dumps(plan.data()))
    notes = [f"{name}{f' = {value}' if value else ''}: {source}" for name, value, source in plan.parameters()]
    notes += [f"Size: {plan.size()}", *(f"warning: {warning}" for warning in plan.warnings)]
    _say("\n".join(f"# {line}" for note in notes for line in note.splitlines()))


@app.command()
def mesh(case: CaseFile, out: Out = None, overrides: Overrides = None, plugins: Plugins = None) -> None:
    """Write a case's mesh, and a picture of it."""
    plan, target = _prepare(case, overrides, plugins), out or Path(f"{case.stem}-results")

    def write() -> str:
        if (whole := getattr(plan, "mesh", None)) is None:
            raise InputError(f"{case}: this {plan.case.study} study has no mesh")
        write_mesh(target / "mesh.vtu", whole)
        subject = (
            Subject(kind="mesh", dimension=whole.dimension)
            if hasattr(whole, "surfaces")
            else Subject(kind="microstructure")
        )
        try:
            picture = picture_of(Snapshots(subject, [0.0], [Grid.of(whole)]))
        except InputError as error:
            (target / "mesh.png").unlink(missing_ok=True)
            return f"; {error}"
        storage.write_bytes(target / "mesh.png", picture)
        return f" and {target / 'mesh.png'}"

    rest = parallel.on_root(write)
    _say(f"{plan.size()}\nWrote {target / 'mesh.vtu'}{rest}")


@app.command()
def examples(name: Annotated[str | None, typer.Argument(help="The example to copy here.")] = None) -> None:
    """List the shipped cases, or copy one here with the files that it needs."""
    if name is None:
        _say(_columns(list(shipped.titles().items())))
        return
    copied = parallel.on_root(lambda: shipped.copy_example(name, Path()))
    _say(f"Copied {', '.join(map(str, copied))}. Run it with: femcell run {copied[0]}")


@app.command()
def report(
    directories: Annotated[list[Path], typer.Argument(metavar="DIR...", help="A run's folder, or several to compare.")],
    figures: Annotated[
        list[Format] | None,
        typer.Option(help="Also write each figure in this format; gif steps the fields through time. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A comparison's page. By default, comparison.html here.")
    ] = None,
) -> None:
    """Rebuild a run's report, or lay several runs over each other."""
    from femcell.report.page.publishing import Run, publish  # Matplotlib is slow to load.

    def write() -> list[str]:
        runs = [Run(path, (result := load(path)).summary, result.tables) for path in directories]
        return publish(runs, [one.value for one in figures or ()], out)

    _say("\n".join(parallel.on_root(write)))


@app.command()
def export(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", help="A cell run's folder, or a set such as pybamm:Chen2020.")
    ],
    bpx: Annotated[Path, typer.Option(metavar="FILE", help="The BPX file to write.")],
) -> None:
    """Write a cell result's parameters, homogenized and aged, as BPX; or one of PyBaMM's parameter sets."""
    if str(directory).lower().startswith(PREFIX) and not directory.is_dir():
        _say("\n".join(parallel.on_root(lambda: export_set(str(directory), bpx))))
        return
    _say("\n".join(parallel.on_root(lambda: write_bpx(directory, bpx))))


@app.command()
def doctor() -> None:
    """Check this installation, and say what is missing and how to get it."""
    checks = parallel.on_root(examine)
    _say(_columns([(check.name, check.line) for check in checks]))
    if remedies := list(dict.fromkeys(check.remedy for check in checks if check.remedy)):
        _say("\n".join(["", "To mend this:", *(f"  {remedy}" for remedy in remedies)]))
        raise typer.Exit(1)
    _say("\nEverything that femcell needs is here.")


def main() -> None:
    speaks = True
    try:
        speaks = parallel.is_root()
        if parallel.size() > 1:  # A rank that is waiting for another would never see Python's KeyboardInterrupt.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        # Each rank would otherwise repeat what Typer says of a mistyped option.
        with parallel.failing_together(), contextlib.redirect_stderr(sys.stderr if speaks else io.StringIO()):
            app(prog_name="femcell")
    except Exception as error:
        if speaks:
            show_traceback(error)
            print(f"error: {describe(error)}", file=sys.stderr, flush=True)
        sys.exit(exit_status(error))
