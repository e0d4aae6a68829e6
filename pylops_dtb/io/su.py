"""Seismic Unix files: SEG-Y traces of IEEE floats, with no file header."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError, warn
from ..core.remedies import Option
from .blocks import Blocks, Overrides, Stated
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
            found.append(blocks.unpadded())
    return min(found, key=lambda blocks: (bool(blocks.fault()), _oddness(blocks)), default=None)


def read(path: Path, given: Overrides) -> Traces:
    """The traces of a file that has a `layout`."""
    blocks = layout(path)
    if blocks is None or blocks.fault():
        raise InputError(f"{path} {blocks.fault() if blocks else 'is not an SU file'}.")
    blocks.doubt_padding(path.stat().st_size)
    traces = blocks.settle_byte_order().traces("SU", describe("f4", blocks.order), given, Stated())
    d1, f1 = axes(blocks)[:2]
    dt, t0 = traces.dt, traces.t0
    # The whole microseconds of dt and milliseconds of delrt rule, and d1 and f1 fill in what they lack.
    if given.dt is None and d1:
        if dt is None or abs(d1 - dt) < 1e-6:
            dt = d1
        else:
            warn(f"{path} has dt = {dt:g} s, but d1 = {d1:g}. If the latter holds, give it ({Option('dt')}).")
    if given.t0 is None and f1:
        if not t0 or abs(f1 - t0) < 1e-3:
            t0 = f1
        else:
            warn(
                f"{path} has delrt = {t0:g} s, but f1 = {f1:g}. If the latter holds, give it "
                f"({Option('t0')})."
            )
    return replace(traces, dt=dt, t0=t0)


def axes(blocks: Blocks) -> tuple[float, ...]:
    """``d1``, ``f1``, ``d2`` and ``f2``: step and start along a trace and across traces. 0 where unset."""
    words = np.frombuffer(read_bytes(blocks.path, 180, 16), f"{blocks.order}f4")
    # A file converted from SEG-Y may keep integers in these bytes, which make absurd floats.
    with np.errstate(invalid="ignore"):
        sound = (words == 0) | ((abs(words) > 1e-10) & (abs(words) < 1e9))
    pairs = [sound[k : k + 2].all() and words[k] >= 0 for k in (0, 0, 2, 2)]
    # The shortest decimal that gives the float: 0.004, and not 0.00400000019.
    return tuple(float(str(word)) for word in np.where(pairs, words, np.float32(0)))


def _oddness(blocks: Blocks) -> tuple[int, int]:
    """Some lengths, such as 257, fit both ways. The wrong way gives wild samples and large header words."""
    samples = abs(blocks.take(np.arange(min(blocks.shape[0], 16))))
    with np.errstate(invalid="ignore"):
        wild = ~(samples < 1e15) | ((samples > 0) & (samples < 1e-30))
    numbers = np.frombuffer(read_bytes(blocks.path, 0, 28), f"{blocks.order}u4")
    return round(4 * float(wild.mean())), int(numbers.sum())
