"""The source wavelet: fitting it, inverting it and shaping it."""
