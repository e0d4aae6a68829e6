"""SEG-Y files for tests, written and read by segyio, or byte by byte where segyio cannot."""

import struct

import numpy as np
import segyio


def write_segy(path, samples, dt=0.004, *, code=5, endian="big", binary=None, **words):
    """Traces `(n, nt)` with trace headers by their SU names: one value for all, or one for each."""
    spec = segyio.spec()
    spec.format, spec.endian, spec.tracecount = code, endian, len(samples)
    spec.samples = np.arange(samples.shape[1]) * dt * 1e3
    words = {"ns": samples.shape[1], "dt": round(dt * 1e6), **words}
    columns = {
        getattr(segyio.su, name): np.broadcast_to(np.rint(value).astype(int), len(samples))
        for name, value in words.items()
    }
    with segyio.create(str(path), spec) as file:
        file.bin.update({segyio.BinField.Interval: round(dt * 1e6), **(binary or {})})
        for k, trace in enumerate(samples):
            file.header[k] = {byte: int(column[k]) for byte, column in columns.items()}
            file.trace[k] = np.array(trace, file.dtype)
    return path


def write_shots(path, records, sx, gx, dt=0.004, *, order=None, depths=(0, 0), **options):
    """Records `(ns, nr, nt)` along the x axis. `order` picks and orders the traces."""
    ns, nr, nt = records.shape
    order = np.arange(ns * nr) if order is None else order
    sx, gx = (100 * np.broadcast_to(x, (ns, nr)).ravel()[order] for x in (np.reshape(sx, (-1, 1)), gx))
    words = {"sx": sx, "gx": gx, "scalco": -100, "sdepth": depths[0], "gelev": -depths[1], **options}
    return write_segy(path, records.reshape(-1, nt)[order], dt, **words)


def read_segy(path, endian="big"):
    with segyio.open(str(path), ignore_geometry=True, endian=endian) as file:
        return file.trace.raw[:]


def patch(path, *changes):
    """Overwrite words, each given as (first byte from 1, struct format, value)."""
    raw = bytearray(path.read_bytes())
    for byte, kind, value in changes:
        struct.pack_into(kind, raw, byte - 1, value)
    path.write_bytes(raw)
    return path
