"""The records of the medium with no reflectors: given, modelled or in closed form."""
