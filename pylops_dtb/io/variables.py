"""Named arrays, as NumPy, MATLAB and HDF5 files hold them: which are the traces, and which their clock."""

from collections.abc import Mapping
from math import prod
from pathlib import Path

from ..core.checks import Array, finite_number, positive_number
from ..core.errors import InputError
from ..core.remedies import Option
from .blocks import Overrides
from .traces import SHORTEST

CLOCK = ("dt", "fs", "t0")


def choose_array(path: Path, shapes: dict[str, tuple[int, ...]], variable: str | None) -> str:
    """Choose the array of that name, or the only one that can be traces. Vectors beside a table are axes."""
    long = {name: shape for name, shape in shapes.items() if max(shape, default=0) >= SHORTEST}
    listed = ", ".join(f"{name!r} {shape}" for name, shape in list(long.items())[:8])
    if not long:
        others = ", ".join(map(repr, list(shapes)[:8])) or "none"
        raise InputError(
            f"{path} holds no capture, and no array "
            f"of {SHORTEST} or more real numbers in a row. Its variables are {others}."
        )
    if variable is not None:
        for name in (variable, variable.strip("/"), variable.replace(".", "/")):
            if name in long:
                return name
        raise InputError(f"{path} has no array of traces named {variable!r}. It holds {listed}.")
    names = [name for name, shape in long.items() if prod(shape) > max(shape)] or list(long)
    if len(names) > 1:
        raise InputError(f"{path} holds several arrays: {listed}. Name one ({Option('variable')}).")
    return names[0]


def read_clock(path: Path, arrays: Mapping[str, Array], given: Overrides) -> tuple[float | None, float]:
    """Read the interval and the start in s from the numbers named in `CLOCK`, unless they are `given`."""
    dt = given.dt
    if dt is None and "dt" in arrays:
        dt = positive_number(number(arrays, "dt", path), f"dt in {path}")
    elif dt is None and "fs" in arrays:
        dt = 1 / positive_number(number(arrays, "fs", path), f"fs in {path}")
    return dt, (number(arrays, "t0", path) or 0.0) if given.t0 is None else given.t0


def number(arrays: Mapping[str, Array], name: str, path: Path) -> float | None:
    """The one number stored under `name`, if any."""
    if name in arrays and arrays[name].size != 1:
        raise InputError(f"{name} in {path} must be one number, but its shape is {arrays[name].shape}.")
    return finite_number(arrays[name].item(), f"{name} in {path}") if name in arrays else None
