"""The first step: predicting and subtracting the multiples that bounce at the surface."""
