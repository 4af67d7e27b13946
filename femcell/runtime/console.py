"""Printing from one rank, in whatever encoding the terminal has."""

import sys

from femcell.runtime import parallel


def say(text: str, error: bool = False) -> None:
    if parallel.is_root():
        stream = sys.stderr if error else sys.stdout
        print(text.encode(stream.encoding, "replace").decode(stream.encoding), file=stream, flush=True)


def columns(rows: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"  {label:<{width}}  {value}" for label, value in rows)
