"""The transform for single traces."""

from ..core.checks import Array
from ..core.errors import InputError
from .engine import Engine
from .setup import Setup


class TraceTransform(Engine):
    """The transform of a section, trace by trace, about a reference shaped ``(1, 1, nt)``."""

    def __init__(self, reference: Array, setup: Setup, dims: tuple[int, ...]) -> None:
        raise InputError("Give a single trace as a record shaped (1, 1, nt).")
