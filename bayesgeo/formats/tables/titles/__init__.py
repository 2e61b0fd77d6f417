"""What a column's title says."""
