"""Checks made once at the public edge, so that the numerics can trust their input."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]

# The pressure's mirror image in each kind of surface has this sign. An absorbing top has none.
MIRROR = {"rigid": 1, "free": -1, "absorbing": 0}
SURFACES = tuple(MIRROR)


def real_array(values: ArrayLike, name: str) -> Array:
    """`values` as an array of real numbers, not copied if it already is one. Masked entries become NaN."""
    if np.ma.is_masked(values):
        values = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not a regular array: {error}") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, but its dtype is {array.dtype}.")
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}.")
    return array


def finite_array(values: ArrayLike, name: str) -> Array:
    """Like `real_array`, and free of NaN and infinity."""
    array = real_array(values, name)
    good = np.isfinite(array)
    if not good.all():
        first = tuple(int(i) for i in np.unravel_index(np.argmin(good), array.shape))
        raise InputError(
            f"{name} holds {array.size - np.count_nonzero(good)} NaN or infinite values, "
            f"the first at index {first}. Replace them with finite ones."
        )
    return array


def frozen(values: ArrayLike) -> Array:
    """A read-only float64 copy, which later changes to the caller's array cannot reach."""
    array = np.array(values, dtype=float, order="C")
    array.flags.writeable = False
    return array


def result_type(record: Array) -> np.dtype:
    """The dtype of what is made from `record`: its own if it holds floats, and else float64."""
    return record.dtype if record.dtype.kind == "f" else np.dtype(float)


def finite_number(value: Any, name: str) -> float:
    """`value` as a finite float."""
    array = np.asarray(value)
    if array.ndim or array.dtype.kind not in "iuf" or not np.isfinite(array):
        raise InputError(f"{name} must be one finite number, not {value!r}.")
    return float(array)


def positive_number(value: Any, name: str) -> float:
    """`value` as a float above zero."""
    number = finite_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}.")
    return number


def whole_number(value: Any, name: str, least: int = 0) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def one_of(value: Any, name: str, choices: tuple[Any, ...]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if not any(value is choice or (isinstance(value, str) and value == choice) for choice in choices):
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
