"""The flag --degrees."""

import re

from bayesgeo.errors import InputError


def degree_range(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})(?:\.0*)?[-,:/ ]+(\d{1,9})(?:\.0*)?\s*", text)
    if match is None:
        raise InputError(f"--degrees takes the lowest and the highest, such as 1:13, not {text!r}.")
    return int(match[1]), int(match[2])
