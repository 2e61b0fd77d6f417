"""Other programs, each in an environment of its own, which `make bench` sets up."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Self

import numpy as np

FOLDER = Path(os.environ.get("PEERS", ".peers"))
RELEASE = "1a335f7"  # the last one; `make bench` unpacks it into FOLDER
SERVER = Path(__file__).with_name("serve.py")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Peer:
    """A job of ``serve.py``, kept waiting in its own process. Calling it runs the job once."""

    def __init__(self, environment: str, job: str, **given: Any) -> None:
        self.folder = tempfile.TemporaryDirectory()
        np.savez(Path(self.folder.name) / "in.npz", **given)
        self.process = subprocess.Popen(
            [FOLDER / environment / "bin/python", SERVER, job, self.folder.name],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | ONE_THREAD,
        )  # fmt: skip

    def __call__(self, request: str = "run") -> None:
        print(request, file=self.process.stdin, flush=True)
        if not self.process.stdout.readline():
            raise RuntimeError("The peer stopped; its message is above.")

    def answer(self) -> np.ndarray:
        self("answer")
        return np.load(Path(self.folder.name) / "out.npy")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()
        self.folder.cleanup()
