"""Towed cables and spreads on the sea floor."""
