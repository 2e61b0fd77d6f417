"""The wording that the guards share."""

import pandas as pd

from bayesgeo.errors import InputError, listing
from bayesgeo.formats.guards.slips import Slip
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.remedies import conversions
from bayesgeo.maths import Array

OVERRIDE = " If the data are right as they are, give --no-check (check=False)."


def refusal_of_rows(
    document: Document, table: pd.DataFrame, rows: Array, message: str
) -> InputError:
    return InputError(
        f"{document.name}, {table.index.name} {listing(table.index[rows])}: {message}"
    )


def perhaps(document: Document, slips: list[Slip]) -> str:
    """Sentences that offer each of these slips as the cause."""
    return " ".join(f"Perhaps {slip.cause}. {slip.remedy(conversions(document))}" for slip in slips)
