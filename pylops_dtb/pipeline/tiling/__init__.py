"""A long line as overlapping tiles."""
