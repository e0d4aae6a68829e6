"""Predicting traces that were not recorded."""
