"""Numbers, angles, dates and names as people type them."""
