"""A page's pictures are the figures, in fewer colours."""

import base64
from io import BytesIO

import matplotlib
import numpy as np
from PIL import Image

from bayesgeo.report.panels import Section


def test_a_picture_is_its_figure_whatever_the_users_settings():
    section, whole = Section("a"), BytesIO()
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        section.figure([lambda ax: ax.imshow(np.arange(900).reshape(30, 30))], "", height=1.9)
    (block,) = section.blocks
    block.figure.savefig(whole, format="png", dpi=130)
    small, expected = (
        np.asarray(Image.open(file).convert("RGB"), dtype=int)
        for file in (BytesIO(base64.b64decode(block.content)), whole)
    )
    assert small.shape == expected.shape and (small[0, 0] == 255).all()
    assert np.abs(small - expected).mean() < 1  # of 255; a row's shift would give over ten
