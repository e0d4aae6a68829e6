"""Seismic Unix files: SEG-Y traces of IEEE floats, with no file header."""

from pathlib import Path

import numpy as np

from ..core.errors import InputError
from .blocks import Blocks, Overrides
from .files import read_bytes
from .samples import describe
from .traces import Traces


def layout(path: Path) -> Blocks | None:
    """The layout that the first header implies, if the file's size or its second header bears it out."""
    head, size = read_bytes(path, 0, 240), path.stat().st_size
    # Unlike text or raw floats, a trace header always has some words unset.
    if len(head) < 240 or bytes(8) not in head:
        return None
    found = []
    for order in "<>":
        nt = int(np.frombuffer(head, f"{order}u2")[57])
        blocks = Blocks(path=path, start=0, end=size, nt=nt, kind="f4", order=order)
        if nt and (size == blocks.stride or nt in blocks.stated_lengths()[1:2]):
            found.append(blocks)
    return min(found, key=lambda blocks: (bool(blocks.fault()), _oddness(blocks)), default=None)


def read(path: Path, given: Overrides) -> Traces:
    """The traces of a file that has a `layout`."""
    blocks = layout(path)
    if blocks is None or blocks.fault():
        raise InputError(f"{path} {blocks.fault() if blocks else 'is not an SU file'}.")
    return blocks.traces("SU", describe("f4", blocks.order), given)


def _oddness(blocks: Blocks) -> tuple[int, int]:
    """Some lengths, such as 257, fit both ways. The wrong way gives wild samples and large header words."""
    samples = abs(blocks.take(np.arange(min(blocks.shape[0], 16))))
    with np.errstate(invalid="ignore"):
        wild = ~(samples < 1e15) | ((samples > 0) & (samples < 1e-30))
    numbers = np.frombuffer(read_bytes(blocks.path, 0, 28), f"{blocks.order}u4")
    return round(4 * float(wild.mean())), int(numbers.sum())
