"""The gain and the source signature of a record."""
