"""Text from a file, made safe to print."""

import re

# Control characters but for tabs and line ends, and those that turn the direction of writing.
_UNSAFE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    r"""With anything that a terminal would obey spelt out.

    >>> print(printable("\x1b[32mJena"))
    \x1b[32mJena
    """
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
