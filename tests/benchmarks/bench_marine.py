"""Marine lines: the primaries against surface-related multiple elimination (SRME), and other layouts."""

import time
import warnings
from dataclasses import replace

import numpy as np
from pylops.waveeqprocessing import MDC
from scipy.ndimage import uniform_filter
from support import sea

from pylops_dtb import DataToBorn, DataWarning, Survey

CLOCK = {"nt": 400, "dt": 0.004, "frequency": 15}
CLOCK_COARSE = {"nt": 250, "dt": 0.005, "frequency": 12}
LAYERS = {
    "deep water": [(450, 1800, 1800), (640, 2100, 2000), (1000, 2500, 2200)],
    "shallow water": [(110, 1750, 1700), (420, 2100, 1900), (850, 2600, 2100)],
    "internal multiples": [(500, 1700, 1400), (620, 1900, 3000), (760, 1750, 1300), (880, 2000, 3000)],
}
# Traces and samples in a window of the adaptive subtraction, and its filter's lags. None is no adaptation.
MATCHING = (None, (40, 150, 0), (15, 80, 0), (15, 80, 2), (7, 40, 1))


def four_seas():
    line = sea.survey(20.0 * np.arange(48), **CLOCK)
    for name, layers in LAYERS.items():
        yield name, sea.layered(line, layers)
    yield "dipping floor with diffractors", sea.modelled(line, sea.rugged(940))


def at_surface(case):
    """The record without the source's wavelet, both ghosts and the obliquity: what SRME convolves with."""
    line = case.survey
    m, _, nt = line.shape
    k = 2 * np.pi * np.fft.rfftfreq(2 * nt, line.dt) / sea.WATER
    kx = 2 * np.pi * np.fft.fftfreq(4 * m, np.diff(line.sensors[0, :2]).item())[:, None, None]
    kz, depth = np.sqrt(np.maximum(k**2 - kx**2, 1e-12)), line.sensors[1, 0]
    source = 2j * np.sin(kz * depth) ** 2 / (kz * sea.WATER**2) * np.fft.rfft(line.wav, 2 * nt)
    inverse = source.conj() / (abs(source) ** 2 + 1e-4 * abs(source).max() ** 2)
    return np.fft.ifft(np.fft.fft(np.fft.rfft(case.scattered, 2 * nt), 4 * m, axis=0) * inverse, axis=0)[:m]


def matched(record, predicted, traces, samples, reach):
    """The `predicted` multiples through the least-squares filter of a window round each sample."""
    lags = 2 * np.arange(-reach, reach + 1)
    copies = np.stack([np.roll(predicted, lag, axis=-1) for lag in lags], axis=-1)
    pairs = copies[..., None] * np.concatenate([copies, record[..., None]], axis=-1)[..., None, :]
    coarse = pairs.reshape(*record.shape[:2], -1, 10, *pairs.shape[-2:]).mean(axis=3)
    sums = uniform_filter(coarse, (3, traces, samples // 10 | 1, 1, 1), mode="constant")
    # Where the prediction is faint, the filter stays near the one that theory gives.
    damping = 1e-3 * np.mean(predicted**2) * np.eye(len(lags))
    taps = np.linalg.solve(sums[..., :-1] + damping, sums[..., -1:] + damping[:, reach, None])[..., 0]
    return (copies * uniform_filter(np.repeat(taps, 10, axis=2), (1, 1, 11, 1))).sum(axis=-1)


def srme(case, matching, rounds=4):
    """Iterative SRME. Like the transform, it is given the true wavelet, depth and water velocity."""
    record, (m, _, nt) = case.scattered, case.survey.shape
    spacing = np.diff(case.survey.sensors[0, :2]).item()
    kernel = at_surface(case).transpose(2, 1, 0)[: nt // 2]
    convolve = MDC(-spacing * kernel, 2 * nt, m, twosided=False, saveGt=False, usematmul=True, prescaled=True)
    primaries = record
    for _ in range(rounds):
        padded = np.pad(primaries.T, ((0, nt), (0, 0), (0, 0)))
        predicted = (convolve @ padded.ravel()).real.reshape(padded.shape)[:nt].T
        primaries = record - (predicted if matching is None else matched(record, predicted, *matching))
    return primaries


def timed(job, *arguments):
    start = time.perf_counter()
    return job(*arguments), time.perf_counter() - start


def primaries_of(case):
    line = case.survey
    result = DataToBorn(case.direct, line.dt, line.wav, surface="free").transform(case.data)
    return result, result.primaries


def against_srme():
    """SRME is scored with whichever of its settings does best, which takes the truth."""
    losses = 0
    for name, case in four_seas():
        (result, dense), dense_time = timed(primaries_of, case)
        runs = [timed(srme, case, matching) for matching in MATCHING]
        scores = [case.scores(primaries) for primaries, _ in runs]
        best = int(np.argmin([left for left, _ in scores]))
        least, closest = np.min(scores, axis=0)
        yield f"{name}: multiples left by SRME with matching {MATCHING[best]}, dB", least, None
        guided = replace(result, born=runs[0][0], separated=None).primaries
        yield f"{name}: multiples left by SRME with our subtraction, dB", case.scores(guided)[0], None
        yield f"{name}: error on the primaries, raw", case.scores(case.scattered)[1], None
        yield f"{name}: least error on the primaries of any SRME", closest, None
        left, harm = case.scores(dense)
        losses += left >= least
        yield f"{name}: multiples left, dB", left, -10
        yield f"{name}: error on the primaries", harm, None
        yield f"{name}: time over that of SRME", dense_time / runs[best][1], None
        line = case.survey
        survey = Survey(line.sensors, line.dt, line.nt, None, "free")
        left, harm = case.scores(DataToBorn.from_model(case.water, survey).transform(case.data).primaries)
        yield f"{name}, with no wavelet: multiples left, dB", left, -10
        yield f"{name}, with no wavelet: error on the primaries", harm, 0.03
    yield "cases of four in which SRME leaves less of the multiples than the transform", losses, 1


def streamers():
    """A 460 m cable from 100 m, over the dipping floor with diffractors. The last two thirds are scored."""
    shots, offsets = 560 + 20.0 * np.arange(44), 100 + 20.0 * np.arange(24)
    whole = sea.modelled(sea.towed(shots, offsets, depths=(8, 12), **CLOCK_COARSE), sea.rugged(1420))
    for every in (1, 2, 4):
        line = sea.towed(shots[::every], offsets, depths=(8, 12), **CLOCK_COARSE)
        case = sea.Sea(line, *(x[::every] for x in (whole.data, whole.direct, whole.primaries)))
        with warnings.catch_warnings():
            warnings.simplefilter("error", DataWarning)
            primaries = DataToBorn.from_model(case.water, line).transform(case.data).primaries
        scored = np.s_[len(primaries) // 3 :]
        left, harm = case.scores(primaries, scored)
        yield f"streamer, shots {20 * every} m apart: multiples left, dB", left, -10
        yield f"streamer, shots {20 * every} m apart: error on the primaries", harm, 0.1
    yield "streamer: error on the primaries, raw", case.scores(case.scattered, scored)[1], None


def acquisitions():
    """One change at a time to a streamer over a plane floor that dips by 5°, for which the truth is exact."""
    shots, offsets, random = 40.0 * np.arange(16), 100 + 20.0 * np.arange(16), np.random.default_rng(0)
    channels = shots[:, None] - offsets

    def shot(sources=shots, receivers=channels, depths=(8, 12), degrees=5, point=False):
        line = sea.survey(sources, receivers, depths, nt=180, dt=0.0055)
        return sea.sloping(line, 160, degrees, point=point)

    cases = {
        "as it is": shot(),
        "source 10 m deep, cable 30 m": shot(depths=(10, 30)),
        "positions up to 4 m astray": shot(*(x + random.uniform(-4, 4, x.shape) for x in (shots, channels))),
        "first channel at 200 m": shot(receivers=channels - 100),
        "cable slanting from 8 to 40 m": shot(depths=(8, np.linspace(8, 40, 16))),
        "point sources": shot(point=True),
        "floor dipping by 12°": shot(degrees=12),
        "fixed spread, shots 80 m apart": shot(10 + 80.0 * np.arange(8), 20.0 * np.arange(30)),
    }
    for name, case in cases.items():
        spreading = "point" if name == "point sources" else "line"
        result = DataToBorn.from_model(case.water, case.survey, spreading=spreading).transform(case.data)
        yield (
            f"{name}: multiples left, dB",
            case.scores(result.primaries, np.s_[len(case.data) // 3 :])[0],
            -10,
        )


def sea_floor():
    """41 hydrophones 20 m apart, under shots 40 m apart, with an unknown gain. All traces are scored."""
    x, clock, random = 20.0 * np.arange(41), {"nt": 240, "dt": 0.0055}, np.random.default_rng(0)

    def flat(depth=200, every=2, above=0):
        layers = [(depth, 1700, 1700), (depth + 170, 2000, 1900), (depth + 420, 2400, 2100)]
        return sea.layered(sea.survey(x[::every], x, (8, depth - above), **clock), layers)

    # The modelled floor is a ramp, and the receivers lie at its top.
    rough = sea.modelled(sea.survey(x, x, (8, 152), **clock), sea.level_floor(800, 160))

    def some(shots=1, receivers=1):
        line = sea.survey(x[::shots], x[::receivers], (8, 152), **clock)
        return sea.Sea(line, *(a[::shots, ::receivers] for a in (rough.data, rough.direct, rough.primaries)))

    cases = {
        "flat layers under 200 m of water": flat(),
        "shots 20 m apart": flat(every=1),
        "shots 80 m apart": flat(every=4),
        "noise": flat(),
        "50 m of water": flat(50),
        "100 m of water": flat(100),
        "receivers 10 m above the floor": flat(above=10),
        "receivers 100 m above the floor": flat(above=100),
        "rough layers under 160 m of water": some(shots=2),
        "rough layers, shots 80 m apart": some(shots=4),
        "rough layers, shots 20 m and receivers 80 m apart": some(receivers=4),
        "plane floor sloping by 4°": sea.on_floor(x[::2], x, 150, 4, **clock),
        "plane floor sloping by 12°": sea.on_floor(x[::2], x, 100, 12, **clock),
    }
    for name, case in cases.items():
        noise = 0.1 * (name == "noise") * case.scattered.std() * random.standard_normal(case.data.shape)
        result = DataToBorn.from_model(case.water, case.survey).transform(7 * (case.data + noise))
        left, harm = case.scores(result.primaries / 7 - noise)
        gain = np.vdot(result.reference, case.direct) / np.vdot(case.direct, case.direct) / 7
        yield f"{name}: multiples left, dB", left, None if "receivers 80 m apart" in name else -10
        yield f"{name}: error on the primaries, raw", case.scores(case.scattered)[1], None
        yield f"{name}: error on the primaries", harm, None
        yield f"{name}: error of the gain", abs(gain - 1), 0.03


ROWS = [against_srme, streamers, acquisitions, sea_floor]
