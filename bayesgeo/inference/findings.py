"""What a fit has to tell its user. Code reads a finding's kind, and never its words."""

import json
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, NamedTuple


class Kind(StrEnum):
    """Their values are stored in fit files."""

    ROUGH = "rough"  # the chains' own figures say how much it matters
    UNCONVERGED = "unconverged"
    STUCK = "stuck"  # on one explanation of an outlier
    UNCHECKED = "unchecked"  # the draws may be of another model
    ARITHMETIC = "arithmetic"
    CAVEAT = "caveat"  # an approximation, or a limit of the model; no fault


class Finding(NamedTuple):
    kind: Kind
    text: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}".strip()


def as_attributes(findings: Iterable[Finding]) -> dict[str, str]:
    """Faults come first. Their words are listed apart too, for those who open the file without us."""
    ordered = sorted(dict.fromkeys(findings), key=lambda finding: finding.kind is Kind.CAVEAT)
    return {
        "findings": json.dumps(ordered),
        "problems": json.dumps([str(each) for each in ordered if each.kind is not Kind.CAVEAT]),
        "caveats": json.dumps([str(each) for each in ordered if each.kind is Kind.CAVEAT]),
    }


def from_attributes(attributes: Mapping[Any, Any]) -> list[Finding]:
    """Before format 5 a fit kept only the words, whose kind shows in how they start."""
    if "findings" in attributes:
        return [Finding(Kind(kind), *rest) for kind, *rest in json.loads(attributes["findings"])]
    faults = [_from_words(words) for words in json.loads(attributes["problems"])]
    return faults + [Finding(Kind.CAVEAT, words) for words in json.loads(attributes["caveats"])]


def _from_words(words: str) -> Finding:
    kind = Kind.STUCK if "chains are stuck" in words else Kind.UNCONVERGED
    if words.startswith(("The chains disagree", "The effective sample")) or "diverged" in words:
        kind = Kind.ROUGH
    elif words.startswith("Rounding") or "changes too fast" in words:
        kind = Kind.ARITHMETIC
    text, stop, remedy = words.rpartition(". ")
    return Finding(kind, f"{text}.", remedy) if stop else Finding(kind, words)
