"""Reading Gauss coefficients. A file's format is recognised by its content."""

from os import PathLike
from pathlib import Path

from bayesgeo.errors import InputError
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats import datasets, recognition, unread
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables import spreadsheet


def holds_coefficients(path: Path) -> bool:
    try:
        return path.stat().st_size < 2**27 and recognition.is_model(Document.open(path))
    except (InputError, OSError):  # reading it as data will say what is wrong
        return False


def read_coefficients(path: str | PathLike[str]) -> GaussCoefficients:
    """Read a model's Gauss coefficients.

    The format is recognised by the file's content. What its header says of rates, unit, reference
    radius and span is obeyed.

    Parameters
    ----------
    path
        A `.shc` or `.COF` file, the IGRF table, splines as in gufm1, or rows of `n m g h`, as in a
        candidate for IGRF; or `"igrf"`, for the bundled IGRF-14. A table may be on a workbook's
        first sheet.

    Returns
    -------
    GaussCoefficients
        Schmidt semi-normalised, at the radius 6371.2 km; in nT, or in nT/yr if the file holds rates.
        Errors beside g and h become a diagonal `covariance`.
    """
    if str(path).lower() == "igrf":
        return datasets.igrf()
    document = Document.open(path)
    unread.refuse_by_name(document)
    if spreadsheet.recognises(document):
        document = spreadsheet.first_sheet_as_text(document)
    try:
        document.text  # noqa: B018
    except InputError:  # only its remarks can be in another alphabet, so any encoding will do
        document.encoding = "latin-1"
    for reader in recognition.MODEL_FORMATS:
        if reader.recognises(document):
            return reader.read(document)
    raise document.error(
        "it is no coefficient file: not .shc, .COF, the IGRF table, splines as in gufm1 and CALS, "
        "or rows of n m g h. Save it as text, with n, m, g and h in each row; or give igrf for "
        "the bundled IGRF-14."
    )
