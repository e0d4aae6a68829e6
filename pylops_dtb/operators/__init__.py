"""The PyLops faces of the package, one operator a file."""

from .born import Born
from .born_velocity import BornWithVelocity
from .data_to_born import DataToBorn

__all__ = ["Born", "BornWithVelocity", "DataToBorn"]
