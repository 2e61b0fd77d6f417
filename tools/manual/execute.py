"""The process that runs one page's blocks, so that its Python blocks share their variables.

Each block leaves what it printed in a file named after it and all the blocks before it. A block
whose file is there has thus been run already, on the same inputs.
"""

import hashlib
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tools.manual.page import Block

UNFINISHED = "unfinished.log"


def log_names(blocks: Sequence[Block]) -> list[str]:
    so_far = (repr(list(blocks[: count + 1])).encode() for count in range(len(blocks)))
    return [f"{hashlib.sha256(code).hexdigest()[:16]}.log" for code in so_far]


def _without_place(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> str:
    return f"{category.__name__}: {message}\n"


def _run(block: Block, variables: dict[str, Any]) -> None:
    if block.language == "python":
        exec(compile(block.code, "<page>", "exec"), variables)
    elif block.language == "sh":
        subprocess.run(["bash", "-e", "-o", "pipefail", "-c", block.code], check=True)
    else:  # a file, which its first line names in a comment
        Path(block.code.splitlines()[0].removeprefix("# ")).write_text(block.code, "utf-8")


def main() -> None:
    blocks = [Block(*each) for each in json.load(sys.stdin)]
    variables: dict[str, Any] = {"__name__": "__main__"}
    warnings.formatwarning = _without_place
    for block, name in zip(blocks, log_names(blocks), strict=True):
        # A command leaves only files behind, but later Python needs the variables of the earlier.
        if block.language == "sh" and Path(name).exists():
            continue
        with open(UNFINISHED, "wb") as log:
            os.dup2(log.fileno(), sys.stdout.fileno())
            os.dup2(log.fileno(), sys.stderr.fileno())
        _run(block, variables)
        os.replace(UNFINISHED, name)


if __name__ == "__main__":
    main()
