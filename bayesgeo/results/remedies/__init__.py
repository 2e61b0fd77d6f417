"""What to change in this very model, as flags of `bayesgeo fit`.

Each function gives a remedy, or nothing if the model has that already or cannot take it. The table says
which to try for each fault.
"""
