"""Commands that fit nothing, and so start at once."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from bayesgeo.cli import options as o


@o.with_flags_of(o.load_data)
def read(load: Callable[[], Any], output: o.Output = None) -> None:
    """Print any supported data file as the canonical table."""
    o.emit(load().table, output)


@o.with_flags_of(o.load_points)
def synth(
    load: Callable[[], Any],
    model: Annotated[str, typer.Argument(metavar="igrf|FILE", help="A coefficient file.")],
    output: o.Output = None,
) -> None:
    """Evaluate a coefficient file: X, Y, Z, H, D, I, F and their rates."""
    from bayesgeo.formats.reading import read_coefficients

    coefficients, points = read_coefficients(model), load()
    o.emit_at_points(points, coefficients.evaluate(points), output)


def model(
    preset: Annotated[str, typer.Argument(help="four-sources, global, cap, cone or crust.")],
    output: o.Output = None,
) -> None:
    """Print a preset as a commented TOML file to edit."""
    from bayesgeo.cli.presets import PRESETS
    from bayesgeo.errors import unknown

    if preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    o.emit_text(PRESETS[preset].read_text(encoding="utf-8"), output)
