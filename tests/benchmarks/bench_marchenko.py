"""Internal multiples: the transform beside Marchenko multiple elimination (MME) from pymarchenko.

All see the same flat layers with no surface. MME and `remove_internal_multiples` get the exact, deconvolved
response to dipole sources. The transform gets the pressure from monopoles, with its wavelet. Each is scored
on the middle shot, against the primaries of its own input.

Needs ``pip install ".[benchmark]"``.
"""

import time
import warnings
from functools import cache

import numpy as np
from pymarchenko.mme import MME
from scipy.ndimage import maximum_filter1d
from scipy.signal import fftconvolve, lfilter
from scipy.special import hankel2
from support.images import DT, THICKNESS, layered

from pylops_dtb import DataWarning, Settings, remove_internal_multiples, ricker

VELOCITY, SPACING, SENSORS, NT = 2000.0, 20.0, 41, 200
IMPEDANCE = np.repeat([1, 2.5, 1, 1.8], [5, 5, 13, 1])
CENTRE = 25
WAV = ricker(15, DT, delay=CENTRE * DT)[: 2 * CENTRE + 1]
FLAT, HIGHEST = 42.0, 50.0  # Hz. The deconvolved response is flat, and then tapers off before it is aliased.
SHOT, SCORED = SENSORS // 2, int(0.9 * NT)
TUNING, ITERATIONS = {"toff": 0.06, "nsmooth": 10}, 3  # More iterations gain only 0.1 dB.
CASES = {"exact scale": (1, 0), "scale 0.8": (0.8, 0), "scale 1.2": (1.2, 0), "10 % noise": (1, 0.1)}


def strengths():
    """Of the echo from each multiple of the layers' thickness: with all orders, and the primary alone."""
    count = int((NT + CENTRE) * DT * VELOCITY / (2 * THICKNESS)) + 3
    impedance = np.pad(IMPEDANCE, (0, count), "edge")[:count]
    r = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    spike, response = np.eye(1, count)[0], np.zeros(count)
    for step in r[::-1]:
        response = np.r_[0, lfilter(step * spike + response, spike + step * response, spike)[:-1]]
    return response, np.r_[0, r * np.cumprod(np.r_[1, 1 - r[:-1] ** 2])]


def dipole_response(echoes):
    """The reflection response as Marchenko methods define it: −2 ∂z G of each mirror image."""
    f, offsets = np.fft.rfftfreq(4 * NT, DT), SPACING * np.arange(SENSORS)[:, None]
    k, spectrum = 2 * np.pi * np.maximum(f, 1e-6) / VELOCITY, 0
    for n in np.flatnonzero(echoes):
        r = np.hypot(offsets, z := 2 * n * THICKNESS)
        spectrum += -0.5j * echoes[n] * k * z / r * hankel2(1, k * r)
    taper = np.sin(np.pi / 2 * np.clip((HIGHEST - f) / (HIGHEST - FLAT), 0, 1)) ** 2
    traces = np.fft.irfft(taper * spectrum)[:, :NT] / DT
    return traces[abs(np.subtract.outer(np.arange(SENSORS), np.arange(SENSORS)))]


def with_wavelet(records):
    return fftconvolve(records, WAV[None, None], "same", axes=-1)


def white_noise(level, echoes):
    """Noise that, once it has the wavelet, is `level` times the RMS of `echoes`."""
    noise = np.random.default_rng(0).standard_normal(echoes.shape)
    return noise * level * echoes.std() / with_wavelet(noise).std()


def scores(gather, raw, primaries):
    """What is left between the primaries, in dB of the multiples there, and the error of the whole gather."""
    gather, raw, primaries = (x[:, : SCORED - CENTRE] for x in (gather, raw, primaries))
    envelope = maximum_filter1d(abs(primaries), 11, axis=-1)
    quiet, norm = envelope < 0.02 * envelope.max(), np.linalg.norm
    left = norm((gather - primaries)[quiet]) / norm((raw - primaries)[quiet])
    return 20 * np.log10(left), norm(gather - primaries) / norm(primaries)


def rows(label, figures):
    yield f"{label}: multiples left, dB", figures[0], None
    yield f"{label}: error", figures[1], None


@cache
def marchenko_input():
    return tuple(dipole_response(echoes) for echoes in strengths())


@cache
def pressure():
    """The record, and its primaries: the Born data of a medium whose steps are as strong as they are."""
    options = {"m": SENSORS, "spacing": SPACING, "surface": "absorbing", "wav": WAV, "nt": NT}
    return layered(IMPEDANCE, **options), layered(np.exp(2 * np.cumsum(strengths()[1])), **options).born


def marchenko(response):
    highest = int(HIGHEST * DT * 2 * NT) + 1
    return MME(response, WAV, dt=DT, dr=SPACING, nfmax=highest, **TUNING)


def marchenko_accuracy():
    response, primaries = marchenko_input()
    raw, truth = with_wavelet(response)[SHOT], with_wavelet(primaries)[SHOT]
    for name, (scale, level) in CASES.items():
        given = scale * (response + white_noise(level, with_wavelet(response)))
        if scale == 1:
            yield from rows(f"MME's input, {name}", scores(with_wavelet(given)[SHOT], raw, truth))
        gather = marchenko(given).apply_onesrc(given[SHOT], True, ntmax=SCORED - CENTRE, n_iter=ITERATIONS)
        yield from rows(f"MME, {name}", scores(gather / scale, raw, truth))


def response_accuracy():
    response, primaries = marchenko_input()
    raw, truth = with_wavelet(response)[SHOT], with_wavelet(primaries)[SHOT]
    for name, (scale, level) in CASES.items():
        given = scale * (response + white_noise(level, with_wavelet(response)))
        gather = with_wavelet(remove_internal_multiples(given, DT, SPACING))[SHOT]
        yield from rows(f"remove_internal_multiples, {name}", scores(gather / scale, raw, truth))


def transform_accuracy():
    case, primaries = pressure()

    def scored(records, truth):
        raw = truth + case.scattered - primaries
        return scores(*(x[SHOT, :, CENTRE:] for x in (records, raw, truth)))

    for name, (scale, level) in CASES.items():
        echoes = scale * (case.scattered + with_wavelet(white_noise(level, case.scattered)))
        if scale == 1:
            yield from rows(f"The transform's input, {name}", scored(echoes, primaries))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            results = {
                "direct wave kept": case.operator().transform(scale * case.reference + echoes),
                "scale trusted": case.operator(direct="subtracted").transform(echoes, Settings(gain=1)),
            }
        for way, result in results.items():
            yield from rows(f"Born data, {way}, {name}", scored(result.born / scale, case.born))
            yield from rows(f"Primaries, {way}, {name}", scored(result.primaries / scale, primaries))


def seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def speed():
    (response, _), (case, _) = marchenko_input(), pressure()
    options = {"usematmul": True, "ntmax": SCORED - CENTRE, "n_iter": ITERATIONS}
    one = seconds(lambda: marchenko(response).apply_onesrc(response[SHOT], **options))
    every = seconds(lambda: marchenko(response).apply_multisrc(response, **options))
    for name, job in (
        ("remove_internal_multiples", lambda: remove_internal_multiples(response, DT, SPACING)),
        ("The transform", lambda: case.operator().transform(case.data).primaries),
    ):
        ours = min(seconds(job) for _ in range(2))
        yield f"{name}: CPU time for all {SENSORS} shots, over MME's for one", ours / one, None
        yield f"{name}: CPU time for all {SENSORS} shots, over MME's for all", ours / every, None


ROWS = [marchenko_accuracy, response_accuracy, transform_accuracy, speed]
