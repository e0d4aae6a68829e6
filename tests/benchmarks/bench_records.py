"""The working envelope, the sweep over random damage, and a batch of single traces."""

import time
import warnings

import numpy as np
from support.damage import clipped, muted, station_gains, with_gaps
from support.images import layered, random_impedance
from support.sweep import MEDIA, outcome
from support.wavelets import MIXED, WAVELETS

from pylops_dtb import DataWarning

M = 40
OPTIONS = {"m": M, "surface": "free", "nt": 220}


def left(label, case, data=None, gain=1, most=None, **arguments):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = case.operator(**arguments).transform(gain * (case.data if data is None else data))
    return f"{label}{', warned' * bool(result.report.doubts)}: dB", case.multiples(result.born / gain), most


def envelope():
    case, rng = layered(**OPTIONS), np.random.default_rng(0)
    yield left("clean", case)
    for level in (0.02, 0.05, 0.1, 0.2, 0.5):
        yield left(f"noise {level:.0%}", case, case.data + case.noise(level))
    for spacing in (30, 40, 50, 60, 80):
        yield left(f"spacing {spacing} m", layered(spacing=float(spacing), **OPTIONS))
    for error in (-0.1, -0.05, -0.02, 0.02, 0.05, 0.1):
        reference = layered(velocity=2000 * (1 + error), **OPTIONS).reference
        yield left(
            f"velocity {error:+.0%}", case, reference=reference, most=-12 if abs(error) < 0.1 else None
        )
    for share in (0.1, 0.3, 0.5, 0.6, 0.7):
        yield left(f"missing {share:.0%}", case, with_gaps(case.data, share, rng)[0])


def kinds():
    case, rng = layered(**OPTIONS), np.random.default_rng(0)
    for kind, wav in WAVELETS.items():
        yield left(f"{kind} wavelet", layered(wav=wav, **OPTIONS), most=-15)
    mixed, gains = case.filtered(MIXED), station_gains(M, rng)
    yield left("wavelet not given", mixed, wav=None, most=-15)
    yield left("wavelet fitted", mixed, reference=case.reference, fit_wavelet=True, most=-15)
    yield left("station gains", case, gain=gains, most=-12)
    yield left("clipped direct wave", case, clipped(case, 1.2), most=-12)
    yield left("subtracted direct wave", case, case.scattered, gain=-50, direct="subtracted", most=-12)
    deep = layered((1,) * 14 + (2.5,), 30, surface="free", nt=280)
    yield left("muted direct wave", deep, muted(deep), gain=-50, direct="muted", most=-12)
    yield left("absorbing top", layered((1,) * 5 + (3,) * 5 + (1,), M, surface="absorbing"))
    everything = with_gaps(mixed.data + mixed.noise(0.05), 0.1, rng)[0]
    yield left("all at once", mixed, everything, gains, wav=np.convolve(case.wav, MIXED), most=-10)


def sweep():
    """Seeds that no threshold was chosen on. Refusing or doubting everything does not pass."""
    outcomes = [outcome(seed) for seed in range(60_000, 60_500)]
    for seed, found in enumerate(outcomes, 60_000):
        if found.silently_worse():
            print(f"Seed {seed}: {found}")
    yield "records", len(outcomes), None
    yield "silently worse than raw, by over 0.01", sum(o.silently_worse() for o in outcomes), 0
    yield "worse than raw, with a doubt", sum(o.worse() and bool(o.doubts) for o in outcomes), None
    yield "silently worse than raw, by any amount", sum(o.silently_worse(0) for o in outcomes), None
    silent = [o.after - o.before for o in outcomes if o.after is not None and not o.doubts]
    yield "most by which a silent result is worse", max(0, *silent), None
    yield "share that is not both good and at most as far off", np.mean([not o.served for o in outcomes]), 0.4
    yield "refused", sum(o.after is None for o in outcomes), None
    yield "warned of", sum(o.after is not None and bool(o.doubts) for o in outcomes), None
    yield "warned of needlessly", sum(o.needlessly_doubted for o in outcomes), None
    undamaged = [o for o in outcomes if set(o.damage) <= set(MEDIA)]
    yield "undamaged", len(undamaged), None
    yield "undamaged, and warned of", sum(bool(o.doubts) for o in undamaged), None
    for medium in MEDIA:
        own = [o.after / o.before for o in undamaged if medium in o.damage and o.after is not None]
        yield f"undamaged, {medium}: median error over the raw record's", np.median(own), 1


def section():
    cases = [layered(random_impedance(np.random.default_rng(seed)), 1) for seed in range(100)]
    traces, dtb = np.tile([case.data[0, 0] for case in cases], (100, 1)), cases[0].operator()
    whole = cases[0].operator(dims=traces.shape)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        start = time.perf_counter()
        whole @ traces
        middle = time.perf_counter()
        for trace in traces:
            dtb @ trace
    yield "DataToBorn on 10,000 traces, batch / loop", (middle - start) / (time.perf_counter() - middle), 0.05


ROWS = [envelope, kinds, sweep, section]
