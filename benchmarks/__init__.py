"""Speed and memory, as ratios measured side by side. Run `make bench`, or `make bench ONLY=name`."""
