"""Physics has the last word: data that cannot be the Earth's field as they stand, and the cause."""
