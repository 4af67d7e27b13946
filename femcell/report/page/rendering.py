"""From sections to one HTML file. Its plots are images, which its script makes live; the images are what prints."""

import base64
import contextlib
import functools
import gzip
import hashlib
import json
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader

from femcell.report.figures import style
from femcell.report.page.interactive import charts_of
from femcell.report.page.section import Exhibit, Section
from femcell.runtime import storage
from femcell.runtime.cache import writable_cache

_HERE = Path(__file__).parent


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _packed(data: bytes) -> str:
    return _base64(gzip.compress(data, 6, mtime=0))


def _allowed(script: bytes) -> str:
    """As a content security policy names it."""
    return f"'sha256-{_base64(hashlib.sha256(script).digest())}'"


def _plotly() -> list[str]:
    """Its own bundle, packed, and its hash. It is taken from its package, which is slow to import, and packed once."""
    package, cache = distribution("plotly"), writable_cache()
    kept = cache / "plotly" / f"{package.version}.json" if cache else None
    with contextlib.suppress(OSError, ValueError):
        if kept:
            return list(json.loads(kept.read_bytes()))
    script = Path(str(package.locate_file("plotly/package_data/plotly.min.js"))).read_bytes()
    found = [_packed(script), _allowed(script)]
    with contextlib.suppress(OSError):
        if kept:
            storage.write_text(kept, json.dumps(found))
    return found


@functools.cache
def _scripts() -> dict[str, str]:
    (plotly, allowed), own = _plotly(), (_HERE / "page.js").read_text("utf-8")
    return {"plotly": plotly, "own": own, "allowed": f"{allowed} {_allowed(own.encode())}"}


def image(exhibit: Exhibit) -> str:
    return _base64(exhibit.source.read_bytes() if isinstance(exhibit.source, Path) else style.png(exhibit.source))


def rendered(template: str, **values: Any) -> str:
    environment = Environment(loader=FileSystemLoader(_HERE), autoescape=True)
    return environment.get_template(template).render(image=image, **values)


def page(opening: dict[str, Any], lead: list[Section], sections: list[Section], case: str = "") -> str:
    """`opening` has the title, and what is said before any picture."""
    live: list[dict[str, Any]] = []

    def enlivened(part: Exhibit | Section) -> int | None:
        """The place of its data."""
        if isinstance(part, Section):
            live.append({"view": part.view})
        elif isinstance(part.source, Path):
            return None
        else:
            live.append({"name": part.name, "charts": charts_of(part.source)})
        return len(live) - 1

    def data() -> str:
        return _packed(json.dumps(live, separators=(",", ":"), allow_nan=False).encode())

    parts = {"lead": lead, "sections": sections, "case": case}
    return rendered("page.html.jinja", enlivened=enlivened, data=data, scripts=_scripts(), **parts, **opening)
