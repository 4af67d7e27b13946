"""An image's labels as numbers: a grey or a plain value is itself, and a colour lies beyond those."""

from typing import Any

from PIL import ImageColor

from femcell.errors import InputError

COLOURED = 0xC7 << 24  # plus its red, green and blue


def label_of(value: Any) -> int:
    """From a whole number, a colour's name, "#ff0000" or [255, 0, 0]."""
    if type(value) is int:
        return value
    try:
        red, green, blue = ImageColor.getrgb(value)[:3] if isinstance(value, str) else value
        bytes([red, green, blue])
    except (ValueError, TypeError):
        raise InputError(
            f'expected a whole number or a colour such as "#ff0000", or a list of them, not {value!r:.60}'
        ) from None
    return int(red if red == green == blue else COLOURED + (red << 16) + (green << 8) + blue)


def written(label: float) -> Any:
    return f"#{int(label) - COLOURED:06x}" if COLOURED <= label < COLOURED + 2**24 else label
