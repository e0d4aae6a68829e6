"""Single steps between a user's records and even samples. Time is counted in samples here."""
