"""Reading Gauss coefficients. A file's format is recognised by its content."""

from os import PathLike
from pathlib import Path

from bayesgeo.errors import InputError
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats import catalogue, datasets
from bayesgeo.formats.text import Document


def holds_coefficients(path: Path) -> bool:
    try:
        return path.stat().st_size < 2**27 and catalogue.is_model(Document.open(path))
    except (InputError, OSError):  # reading it as data will say what is wrong
        return False


def read_coefficients(path: str | PathLike[str]) -> GaussCoefficients:
    """A ``.shc`` or WMM ``.COF`` file, the IGRF table, plain ``n m g h``, or ``"igrf"`` itself."""
    if str(path).lower() == "igrf":
        return datasets.igrf()
    document = Document.open(path)
    for reader in catalogue.MODEL_FORMATS:
        if reader.recognises(document):
            return reader.read(document)
    raise document.error(
        "it is no coefficient file: not .shc, WMM .COF, the IGRF table, or rows of n m g h."
    )
