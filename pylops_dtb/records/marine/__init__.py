"""Waves in uniform water: ghosts, redatuming and spreading."""
