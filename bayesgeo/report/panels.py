"""The pieces that a page is made of."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from math import ceil
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from bayesgeo.display import readable
from bayesgeo.formats.io.output import replacing

Panel = Callable[[Axes], object]
_DPI = 130
# A user's "tight" would change the width, by which the raw pixels are read.
_FOR_A_PAGE: dict[Any, Any] = {"font.size": 9, "text.usetex": False, "savefig.bbox": "standard"}
# Printers and journals refuse matplotlib's usual Type 3 fonts.
FOR_PRINT: dict[Any, Any] = {"pdf.fonttype": 42, "hatch.linewidth": 0.4, "svg.hashsalt": "bayesgeo"}
UNDATED: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}


@dataclass
class Block:
    """A "text", "code", "table" or "figure"."""

    kind: str
    content: Any
    caption: str = ""
    figure: Figure | None = None


def _small_png(figure: Figure) -> str:
    """In 256 colours, which takes a third of the room."""
    raw, small = BytesIO(), BytesIO()
    figure.savefig(raw, format="rgba", dpi=_DPI)
    pixels = np.frombuffer(raw.getvalue(), np.uint32)
    # The palette is chosen for the distinct colours alone, which are far fewer than the pixels.
    starts = np.flatnonzero(np.append(True, pixels[1:] != pixels[:-1]))
    colours, of_run = np.unique(pixels[starts], return_inverse=True)
    swatch = Image.frombytes("RGBA", (len(colours), 1), colours.tobytes()).convert("RGB")
    swatch = swatch.quantize(method=Image.Quantize.MAXCOVERAGE)
    numbers = np.repeat(np.asarray(swatch)[0, of_run], np.diff(starts, append=len(pixels)))
    width = int(figure.get_figwidth() * _DPI)
    image = Image.frombytes("P", (width, len(pixels) // width), numbers.tobytes())
    image.putpalette(swatch.getpalette() or [])
    image.save(small, "png")
    return base64.b64encode(small.getvalue()).decode()


@dataclass
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)

    def text(self, text: str) -> None:
        self.blocks.append(Block("text", text))

    def code(self, text: str) -> None:
        self.blocks.append(Block("code", text))

    def table(self, table: pd.DataFrame, caption: str = "") -> None:
        text = readable(table)
        numeric = [pd.api.types.is_numeric_dtype(table[name]) for name in text]
        rows = [list(zip(row, numeric, strict=True)) for row in text.itertuples(index=False)]
        header = list(zip(text.columns, numeric, strict=True))
        self.blocks.append(Block("table", {"header": header, "rows": rows}, caption))

    def figure(
        self, panels: Sequence[Panel], caption: str, *, columns: int = 1, height: float = 4.2
    ) -> None:
        """Panels in rows of ``columns``, each row ``height`` inches tall, embedded as one PNG."""
        rows = ceil(len(panels) / columns)
        with matplotlib.rc_context(_FOR_A_PAGE):
            # Rows of small plots have no colour bars to make room for, and this layout is quicker.
            figure = Figure((9, rows * height), layout="tight" if columns > 2 else "constrained")
            for k, panel in enumerate(panels):
                panel(figure.add_subplot(rows, columns, k + 1))
            self.blocks.append(Block("figure", _small_png(figure), caption, figure))


def write_panels(
    panels: Sequence[Panel], columns: int, inches: tuple[float, float], title: str, path: Path
) -> None:
    """A picture on its own, in the format that the suffix names."""
    figure = Figure(inches, layout="constrained")
    figure.suptitle(title)
    for k, panel in enumerate(panels):
        panel(figure.add_subplot(len(panels) // columns, columns, k + 1))
    with replacing(path) as partial:
        figure.savefig(partial, format=path.suffix[1:].lower(), dpi=150)
