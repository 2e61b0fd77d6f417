"""Build the API reference, in the folder given."""

import sys
from pathlib import Path

import pdoc

import bayesgeo

for name in bayesgeo.__all__:  # pdoc does not see a name until it has been used
    getattr(bayesgeo, name)
pdoc.render.configure(docformat="numpy", show_source=False)
pdoc.pdoc("bayesgeo", output_directory=Path(sys.argv[1]))
