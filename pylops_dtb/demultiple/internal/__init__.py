"""The second step: the reduced order model takes out the internal multiples."""
