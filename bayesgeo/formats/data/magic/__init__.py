"""The MagIC database, in data model 3: its sites, with their ages and results."""

from bayesgeo.formats.data.magic.sites_table import TITLE, read, recognises

__all__ = ["TITLE", "read", "recognises"]
