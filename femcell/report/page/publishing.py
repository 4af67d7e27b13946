"""Writing a report, a comparison, and their figures as files for a paper."""

from collections.abc import Collection, Sequence
from pathlib import Path

from femcell.errors import InputError
from femcell.report import folder, pictures
from femcell.report.figures import style
from femcell.report.page.findings import findings
from femcell.report.page.html import model_closures, write_report
from femcell.report.page.models import models_in
from femcell.report.page.overlay import Run, overlay_page, overlay_sections
from femcell.report.page.section import Section
from femcell.runtime import storage

DPI = 300
MOST_RUNS = 32


def _write(within: Path, name: str, data: bytes) -> Path:
    storage.write_bytes(path := within / folder.FIGURES.replace("*", name), data)
    return path


def _write_plots(within: Path, prefix: str, sections: Sequence[Section], formats: Collection[str]) -> list[Path]:
    return [
        _write(within, f"{prefix}{exhibit.name}.{suffix}", style.encoded(exhibit.source, suffix, DPI))
        for section in sections
        for exhibit in section.exhibits
        for suffix in formats
        if suffix != "gif" and not isinstance(exhibit.source, Path)
    ]


def _write_pictures(within: Path, prefix: str, model: Path, formats: Sequence[str], notes: list[str]) -> list[Path]:
    if not (snapshots := pictures.snapshots_in(model)).subject or not snapshots.frames:
        if (model / folder.PICTURES).exists():
            notes.append(f"{model} has pictures but no fields, so they stay PNG files. Run its own case for others.")
        return []
    with pictures.drawn(snapshots, formats, dpi=DPI) as (gallery, scratch):
        notes += [f"{pictures.NO_PICTURES} {gallery.missing}."] * bool(gallery.missing)
        files = [file for suffix in formats for file in sorted(scratch.glob(f"*.{suffix}"))]
        return [_write(within, prefix + file.name, file.read_bytes()) for file in files]


def _write_figures(run: Run, formats: Sequence[str]) -> list[str]:
    written, notes = _write_plots(run.path, "", findings(run.summary, run.tables), formats), list[str]()
    for model, _ in models_in(run.path):
        prefix = "" if model == run.path else f"{model.name}-"
        written += _write_plots(run.path, prefix, model_closures(model, ""), formats)
        written += _write_pictures(run.path, prefix, model, formats, notes)
    if "gif" in formats and not notes and not any(file.suffix == ".gif" for file in written):
        notes.append("There is no GIF, since only a particle's fields change in time.")
    return notes + [f"Figures: {len(written)} files in {file.parent}" for file in written[:1]]


def publish(runs: Sequence[Run], formats: Sequence[str], out: Path | None) -> list[str]:
    """Returns what to tell the user."""
    formats = list(dict.fromkeys(formats))
    if len(runs) == 1:
        if out:
            raise InputError("--out names a comparison's page; one run's report stays in its folder")
        return [*(_write_figures(runs[0], formats) if formats else ()), f"Report: {write_report(*runs[0])}"]
    if "gif" in formats:
        raise InputError("a GIF shows one run's fields; name one folder")
    if len(runs) > MOST_RUNS:
        raise InputError(f"at most {MOST_RUNS} runs can be compared; for more, use a sweep")
    out = out or Path("comparison.html")
    if out.suffix.lower() not in (".html", ".htm") or any(
        out.resolve() == (run.path / folder.REPORT).resolve() for run in runs
    ):
        raise InputError(f"--out {out}: name an .html file that is not one of these runs' reports")
    sections = overlay_sections(runs)
    storage.write_text(out, overlay_page(runs, sections))
    written = _write_plots(out.parent, f"{out.stem}-", sections, formats)
    return [*(f"Figures: {len(written)} files in {file.parent}" for file in written[:1]), f"Report: {out}"]
