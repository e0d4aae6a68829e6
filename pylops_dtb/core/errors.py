"""Every error and warning that the package raises on purpose."""

import sys
import warnings
from types import FrameType

# Packages whose frames stand between a user's line and the place where a doubt arises.
_BETWEEN = ("pylops_dtb", "pylops", "pylops_mpi", "scipy", "numpy", "contextlib", "functools")


class InputError(ValueError):
    """A refusal: the input cannot give a right answer. The message names the cause and the cure."""


class DataWarning(UserWarning):
    """A doubt: there is a result, but something in the input may have spoilt it."""


class Remark(UserWarning):
    """How an input was taken, where the user may expect otherwise. Nothing is known to be wrong."""


class SetupError(RuntimeError):
    """The machine lacks something that the job needs, such as a C compiler or an optional package."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Raise a warning that points at the user's own line, however deep the call."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _BETWEEN:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
