"""Whether an array can take the result of a transform."""

import os
from typing import Any

import numpy as np

from ...core.checks import Array, result_type
from ...core.errors import InputError
from ...core.mapped import mapping


def check_output(out: Any, data: Array) -> None:
    """Refuse an `out` that cannot take the transform of `data`."""
    if not isinstance(out, np.ndarray):
        raise InputError(f"out must be a NumPy array or memory map, not {type(out).__name__}.")
    if out.shape != data.shape or out.dtype.kind != "f":
        raise InputError(f"out must hold floats in the shape {data.shape}, not {out.dtype} in {out.shape}.")
    if out.dtype.itemsize < result_type(data).itemsize or out.dtype.itemsize < 4:
        peak, held = (
            float(abs(np.nan_to_num(data[len(data) // 2], posinf=0, neginf=0)).max()),
            np.finfo(out.dtype),
        )
        if out.dtype.itemsize < 4 or (peak and not held.tiny / held.eps < peak < held.max * held.eps):
            wider = "float32" if out.dtype.itemsize < 4 else "float64"
            raise InputError(
                f"out is {out.dtype}, which cannot hold echoes under a peak of {peak:.2g}. Use {wider}."
            )
    if not out.flags.writeable:
        raise InputError('out is read-only. Open its file with mode "r+" or "w+".')
    check_apart(out, data, "data")


def check_apart(out: Any, source: Any, name: str) -> None:
    """Refuse an `out` that would overwrite the input `source`."""
    if not (isinstance(out, np.ndarray) and isinstance(source, np.ndarray)):
        return
    if _same_file(out, source) or np.may_share_memory(out, source):
        raise InputError(f"out would overwrite the {name}. Give it an array or a file of its own.")


def _same_file(one: Array, other: Array) -> bool:
    """Whether both are mapped from one file, perhaps by way of a link."""
    first, second = (getattr(mapping(array), "filename", None) for array in (one, other))
    if first is None or second is None:
        return False
    try:
        return os.path.samefile(first, second)
    except OSError:  # A map outlives the name of its file.
        return str(first) == str(second)
