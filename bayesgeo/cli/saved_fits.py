"""Opening a saved fit, with the status of its checks."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesgeo.errors import warn

if TYPE_CHECKING:
    from bayesgeo.fit import Fit


def load_with_status(file: Path) -> "Fit":
    """Whoever takes numbers from a fit that did not pass its checks is told so again."""
    from bayesgeo.fit import load, posterior_of
    from bayesgeo.results.completion import recorded_checks
    from bayesgeo.results.verdict.check import PASSED
    from bayesgeo.results.verdict.status import headline, status_of

    loaded = load(file)
    if status_of(checks := recorded_checks(posterior_of(loaded))) != PASSED:
        warn(f"{file.name}: {headline(checks)} Its report gives the reasons.")
    return loaded


def file_facts(fit: "Fit") -> dict[str, Any]:
    """For the metadata of a file, which travels without its fit."""
    from bayesgeo.field.blocks import block_facts
    from bayesgeo.fit import posterior_of
    from bayesgeo.results.completion import recorded_checks
    from bayesgeo.results.verdict.status import status_of

    return {"status": status_of(recorded_checks(posterior_of(fit))), **block_facts(fit.model.data)}
