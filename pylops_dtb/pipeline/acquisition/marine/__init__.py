"""Streamers, sparse spreads and receivers on the sea floor."""
