"""The PyLops faces of the package, one operator a file."""

from .data_to_born import DataToBorn

__all__ = ["DataToBorn"]
