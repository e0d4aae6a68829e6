"""The files that a command writes."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..core import InputError
from ..core.checks import Array
from ..io.files import atomic, output_path
from .inputs import input_files
from .messages import doubt, say

PICTURES = (".png", ".pdf", ".svg")


def check_outputs(arguments: Namespace, drawn: bool = False) -> None:
    """Refuse before the work what could not be written after it. A `drawn` output may be a picture."""
    picture = getattr(arguments, "picture", None)
    wavelet = getattr(arguments, "save_wavelet", None)
    named: dict[Path, str] = {}
    table = getattr(arguments, "qc_table", None)
    paths = {
        "--output": arguments.output,
        "--picture": picture,
        "--save-wavelet": wavelet,
        "--qc-table": table,
    }
    for option, path in paths.items():
        if path is None:
            continue
        first = named.setdefault(output_path(path, input_files(arguments), arguments.force), option)
        if first != option:
            raise InputError(f"{first} and {option} both name {path}.")
    if wavelet and wavelet.suffix.lower() in (*PICTURES, ".sgy", ".segy", ".su", ".npy", ".npz"):
        raise InputError(
            f"--save-wavelet writes text, so give it a name such as {wavelet.with_suffix('.txt')}."
        )
    if not drawn and arguments.output and arguments.output.suffix.lower() in PICTURES:
        raise InputError(f"{arguments.output} is the name of a picture, but --output gets records.")
    if picture and picture.suffix.lower() not in PICTURES:
        raise InputError(f"A picture's name ends in {', '.join(PICTURES)}, unlike {picture}.")


def write_wavelet(path: Path, force: bool, wav: Array | None, dt: float, wavcenter: int) -> None:
    """Save a signature as times and amplitudes, which is what ``--wavelet`` reads."""
    if wav is None:
        doubt(f"The record did not tell its signature, so {path} is not written.")
        return
    with atomic(path, force=force) as draft:
        np.savetxt(
            draft, np.c_[dt * (np.arange(len(wav)) - wavcenter), wav], "%.10g", header="time (s), amplitude"
        )
    say(f"Wrote {path}")


def write_picture(
    path: Path, force: bool, size: tuple[float, float], panels: int, draw: Callable[..., Any], rows: int = 1
) -> None:
    """Call ``draw(plotting, axes)`` on a figure that needs no screen, and save it."""
    from matplotlib.figure import Figure

    from .. import plotting

    figure = Figure(figsize=size, layout="constrained")
    draw(plotting, figure.subplots(rows, panels))
    with atomic(path, force=force) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=120)
    say(f"Wrote {path}")
