"""The transform on even samples, against one dense Cholesky factorisation and against itself."""

import ctypes
import gc
import resource
import sys
import time

import numpy as np
import psutil
from scipy import fft
from scipy.linalg import cholesky

from pylops_dtb.rom import data_to_born
from pylops_dtb.rom.absorbing import AbsorbingLinearisation
from pylops_dtb.rom.derivative import Derivative
from pylops_dtb.rom.linearisation import Linearisation


def samples(count, m, seed):
    """Even samples whose spectrum is a random positive definite matrix at each frequency."""
    rng, spectrum = np.random.default_rng(seed), np.empty((count, m, m))
    for density in spectrum:
        shapes = rng.normal(size=(m, 2 * m + 4))
        density[:] = shapes @ shapes.T / (m * count)
    return fft.dct(spectrum, axis=0, overwrite_x=True)


def pair(count, m):
    return samples(count, m, 1), samples(count, m, 2)


def seconds(job, *arguments, repeats=3):
    def once():
        start = time.perf_counter()
        job(*arguments)
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


def cholesky_seconds(even):
    n, m = len(even) // 2, even.shape[1]
    mass = np.empty((n, m, n, m))
    for i, j in np.ndindex(n, n):
        mass[i, :, j] = (even[i + j] + even[abs(i - j)]) / 2
    return seconds(lambda: cholesky(mass.reshape(n * m, -1).T, check_finite=False), repeats=2)


def peak_gigabytes():
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def against_cholesky(count=400, m=48):
    data, reference = pair(count, m)
    peer, size = cholesky_seconds(data), f"m = {m}, {count} samples"
    yield (
        f"Transform with its reference / one dense Cholesky, {size}",
        seconds(data_to_born, data, reference) / peer,
        1.0,
    )
    about = Linearisation(reference, 0.0)
    kept = seconds(lambda: about.born(about.find_layers(data)))
    yield f"Transform about a kept reference / one dense Cholesky, {size}", kept / peer, None


def derivative(count=400, m=48):
    data, reference = pair(count, m)
    about, whole = Linearisation(reference, 0.0), seconds(data_to_born, data, reference)
    slope = Derivative(about, data)
    yield "Derivative, set-up / transform", seconds(Derivative, about, data) / whole, 3.0
    yield "Derivative / transform", seconds(slope.forward, data) / whole, 3.0
    yield "Its adjoint / transform", seconds(slope.adjoint, data) / whole, 3.0

    def absorbing():
        about = AbsorbingLinearisation(reference, 0.0)
        return about.born(about.find_layers(0.99 * reference + 0.01 * data))

    yield "Transform under an absorbing top / under a reflecting one", seconds(absorbing) / whole, None


def doubling(count=400, m=48):
    times = [seconds(data_to_born, *pair(n, m)) for n in (count // 2, count, 2 * count)]
    yield f"Time for {count} samples / for {count // 2}, m = {m}", times[1] / times[0], 4.5
    yield f"Time for {2 * count} samples / for {count}, m = {m}", times[2] / times[1], 4.5


def memory(count=1000, m=64, limit=1.5):
    data_to_born(*pair(count, m))
    yield f"Peak memory in GB, m = {m}, {count} samples", peak_gigabytes(), limit


def large_array():
    yield from memory(1000, 256, 16.0)


def single_traces(number=10_000, count=400):
    about = Linearisation(samples(count, 1, 0), 0.0)
    spectra = np.random.default_rng(1).chisquare(6, (number, count))
    batch = fft.dct(spectra / count)[..., None, None]

    def transform(even):
        return about.born(about.find_layers(even))

    loop = seconds(lambda: [transform(trace) for trace in batch], repeats=1)
    yield (
        f"{number:,} traces of {count} even samples, one batch / a loop",
        seconds(transform, batch) / loop,
        1 / 20,
    )


def repeated_calls(count=100, m=32):
    data, reference = pair(count, m)

    def held_after(calls):
        for _ in range(calls):
            data_to_born(data, reference)
        gc.collect()
        # glibc keeps freed pages for each thread, which moves the figure by a tenth either way.
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
        return psutil.Process().memory_info().rss

    before = held_after(10)
    yield "Memory after 100 more transforms / before", held_after(100) / before, 1.1


ROWS = [against_cholesky, derivative, doubling, memory, large_array, single_traces, repeated_calls]
