"""The refusals that the guards share."""

from collections.abc import Sequence

import pandas as pd

from bayesgeo.errors import listing
from bayesgeo.formats.guards.slips import Slip
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.tables.remedies import NO_CHECK, Answer, Question, conversions


def refusal(
    document: Document,
    problem: str,
    answers: Sequence[Answer] = (),
    *,
    rows: pd.Index | None = None,
    by_hand: str = "",
) -> Question:
    """Of data that may yet be right as they are."""
    where = "" if rows is None else f", {rows.name} {listing(rows)}"
    return Question(f"{document.name}{where}: {problem}", [*answers, NO_CHECK], by_hand)


def perhaps(document: Document, slips: list[Slip]) -> tuple[str, list[Answer]]:
    """Sentences that offer each of these slips as the cause, and the answers that undo them."""
    answers = [answer for slip in slips for answer in slip.answers(conversions(document))]
    return "".join(f" Perhaps {slip.cause}." for slip in slips), answers
