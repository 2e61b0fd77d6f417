"""Each role that a column can fill: the place, the date, the height, the site, the elements."""
