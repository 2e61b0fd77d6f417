"""Prepares for the site the two things in our docstrings that Markdown would garble."""

import re
from typing import Any

import griffe
from latex2mathml.converter import convert

_FORMULA = re.compile(r"^\.\. math:: (.+)$", re.MULTILINE)
_EXAMPLES = "Examples\n--------\n"


def _as_mathml(formula: re.Match[str]) -> str:
    """Browsers show it without a script or a font."""
    return f"<div>{convert(formula[1], display='block')}</div>"


class ForMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is None:
            return
        text = _FORMULA.sub(_as_mathml, obj.docstring.value)
        if _EXAMPLES not in text:  # without its heading, >>> would be read as a quotation
            text = text.replace("\n\n>>> ", f"\n\n{_EXAMPLES}>>> ", 1)
        obj.docstring.value = text
