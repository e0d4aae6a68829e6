"""`remove_internal_multiples`, against the exact response of a slab to dipoles."""

import numpy as np
import pytest
from scipy.signal import fftconvolve
from scipy.special import hankel2

from pylops_dtb import DataWarning, InputError, remove_internal_multiples, ricker

DT, DX, M, NT, R = 0.004, 20.0, 25, 150, 0.45
TOP, BASE = {100: R}, {220: -R * (1 - R**2)}
MULTIPLES = {220 + 120 * n: -R * (1 - R**2) * R ** (2 * n) for n in (1, 2, 3)}


def response(echoes, dt=DT):
    """Mirror images in 2000 m/s, given as {depth: strength}. The band is flat to 42 Hz."""
    nt = round(NT * DT / dt)
    f, offsets = np.fft.rfftfreq(4 * nt, dt), DX * np.arange(M)[:, None]
    k, spectrum = 2 * np.pi * np.maximum(f, 1e-6) / 2000, 0
    for depth, strength in echoes.items():
        r = np.hypot(offsets, 2 * depth)
        spectrum += -1j * strength * k * depth / r * hankel2(1, k * r)
    traces = np.fft.irfft(spectrum * np.sin(np.pi / 2 * np.clip((50 - f) / 8, 0, 1)) ** 2)[:, :nt] / dt
    return traces[abs(np.subtract.outer(np.arange(M), np.arange(M)))]


def size(records, dt=DT, end=0.5):
    """The norm of the middle shot's near traces, under a 15 Hz wavelet and short of the record's end."""
    near = fftconvolve(records[M // 2, 9:16], ricker(15, dt)[None], "same", axes=-1)
    return np.linalg.norm(near[:, : round(end / dt)])


@pytest.mark.parametrize("dt", [DT, DT / 4])
def test_the_multiples_go_at_any_sampling(dt):
    primaries, multiples = response(TOP | BASE, dt), response(MULTIPLES, dt)
    found = remove_internal_multiples((primaries + multiples).astype("f4"), dt, DX)
    assert found.dtype == "f4" and size(found - primaries, dt) < 0.2 * size(multiples, dt)


def test_a_primary_that_lies_on_the_multiple_comes_through():
    record, planted = response(TOP | BASE | MULTIPLES), response({340: 0.05})
    with_it, without = (remove_internal_multiples(x, DT, DX) for x in (record + planted, record))
    # Its own multiples, which the record lacks, are due at 0.46 s.
    assert size(with_it - without - planted, end=0.4) < 0.1 * size(planted)


def test_one_reflector_is_left_alone():
    record = response(TOP)
    assert size(remove_internal_multiples(record, DT, DX) - record) < 0.01 * size(record)


def test_a_shorter_pulse_takes_out_the_multiples_of_a_thinner_slab():
    primaries = response({100: R, 160: -R * (1 - R**2)})
    multiples = response({160 + 60 * n: -R * (1 - R**2) * R ** (2 * n) for n in range(1, 6)})
    found = remove_internal_multiples(primaries + multiples, DT, DX, pulse=0.05)
    assert size(found - primaries) < 0.4 * size(multiples)


def test_a_wrong_scale_or_shape_is_named():
    record = response(TOP | BASE | MULTIPLES)
    with pytest.warns(DataWarning):
        remove_internal_multiples(2.5 * record, DT, DX)
    for bad in (record / DT, record[:3], record[0], record * np.nan):
        with pytest.raises(InputError):
            remove_internal_multiples(bad, DT, DX)
    assert not remove_internal_multiples(0 * record, DT, DX).any()
