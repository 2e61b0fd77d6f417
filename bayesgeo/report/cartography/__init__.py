"""The pieces that charts and the report's maps are drawn with."""
