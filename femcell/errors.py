"""The two ways in which a run can fail, and help with wording them."""

import difflib
from collections.abc import Iterable


class FemcellError(Exception):
    """A failure whose message is written for the user."""


class InputError(FemcellError, ValueError):
    """The case, or a file that it names, cannot be used. Exit status 2."""


class SolveError(FemcellError, RuntimeError):
    """A solver did not converge. Exit status 1."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the choice nearest to a misspelt word, or all of them if none is near."""
    names = sorted(choices)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return "choose from " + ", ".join(f"'{name}'" for name in names)
