"""How well a fit predicts data that it has not seen, and how it ranks beside others."""
