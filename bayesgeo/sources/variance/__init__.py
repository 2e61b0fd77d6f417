"""What no source resolves, and is taken as independent from datum to datum."""
