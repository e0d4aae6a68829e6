"""Each kind of acquisition: from its recorded traces to reciprocal matrices, and back."""
