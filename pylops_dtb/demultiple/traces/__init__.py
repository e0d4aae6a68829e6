"""Single steps on traces: editing, filtering, resampling and interpolation."""
