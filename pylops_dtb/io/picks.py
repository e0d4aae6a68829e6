"""Stacking velocities in text."""

import re

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from . import clock
from .files import PathLike, input_path
from .headers import FOOT
from .table import parse_table, read_text

_MOST_BYTES = 1_000_000  # Far over one velocity function's.
_KILO = 25  # No stacking velocity reaches it in km/s.


def read_picks(path: PathLike) -> Array:
    """Read a stacking velocity function from two columns of text.

    Parameters
    ----------
    path : path-like
        Two-way times and velocities. They are in s and m/s, unless the header names ms or ft/s.
        Velocities under 25 are in km/s.

    Returns
    -------
    numpy.ndarray
        Pairs ``(n, 2)`` of a time in s and a velocity in m/s, as `plotting.stacks` takes them.

    Examples
    --------
    >>> np.savetxt("picks.csv", [[0, 1480], [1200, 1750]], "%d", ",", header="time (ms),velocity")
    >>> io.read_picks("picks.csv").tolist()
    [[0.0, 1480.0], [1.2, 1750.0]]
    """
    file = input_path(path)
    table = parse_table(file, read_text(file, _MOST_BYTES), has_columns=True)
    values, header = table.values, "\n".join(table.header).lower()
    titles = [" ".join(title).lower() for title in table.titles]
    named = [
        [k for k, title in enumerate(titles) if re.search(word, title)] for word in (clock.TIME, r"\bv|speed")
    ]
    if [len(found) for found in named] == [1, 1] and named[0] != named[1]:
        values = values[:, named[0] + named[1]]
    if values.size == 1:
        values = values.repeat(2, axis=1) * [0, 1]
    if values.shape[1] != 2:
        raise InputError(f"{file} has {values.shape[1]} columns. Keep two: the times and the velocities.")
    times, speeds = values.T
    # Whether 1.480 is in km/s or has a mark between its thousands, it is 1480 m/s.
    speeds = np.where(speeds < _KILO, 1e3 * speeds, speeds) * (
        FOOT if re.search("(ft|feet)/s", header) else 1
    )
    return np.c_[times * (clock.find_unit(header) or 1.0), speeds]
