"""Estimating and shaping the source signature."""
