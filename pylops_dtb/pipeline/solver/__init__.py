"""The removal of the multiples from reciprocal matrices."""
