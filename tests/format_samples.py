"""The sample files of each format, as they are and with changes."""

from pathlib import Path

import numpy as np

CASES = Path(__file__).parent / "cases" / "formats"


def written(folder, content, name="file"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def changed(folder, name, old, new):
    text = (CASES / name).read_text()
    assert old in text
    return written(folder, text.replace(old, new), name)


def holds(data, **expected):
    for name, values in expected.items():
        np.testing.assert_allclose(data.table[name], values, rtol=1e-9, atol=2e-4, err_msg=name)
