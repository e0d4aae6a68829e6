"""Random media with random damage, to find results that are worse than the raw data and give no warning."""

import warnings
from dataclasses import dataclass

import numpy as np

from pylops_dtb import DataWarning, InputError

from . import sea
from .damage import station_gains, with_gaps
from .images import DT, RICKER, Case, layered, random_impedance
from .wavelets import MIXED, WAVELETS

MEDIA = ("contrasts", "dip", "gradient")  # Besides flat layers that differ in impedance alone.


@dataclass(frozen=True)
class Outcome:
    """The whole record's error against true Born data, before and after. If refused, `after` is None."""

    damage: tuple[str, ...]
    before: float
    after: float | None
    doubts: tuple[str, ...]
    codes: tuple[str, ...] = ()

    def worse(self, margin=0.01):
        """Further from Born data than the raw record, by more than `margin` of them."""
        return self.after is not None and self.after > self.before + margin

    def silently_worse(self, margin=0.01):
        return self.worse(margin) and not self.doubts

    @property
    def served(self):
        """Neither refused, nor warned of, nor worse than the raw record."""
        return self.after is not None and not self.doubts and not self.silently_worse()

    @property
    def needlessly_doubted(self):
        """Warned of though the error was halved, and though nothing was done that deserves a warning."""
        deserved = {"sparse", "surface", "filter", "clipped echoes", "depth"} & set(self.damage)
        return bool(self.doubts) and not deserved and self.after is not None and self.after < self.before / 2


def marine(kind, m, nt, rng):
    """A line at sea, up to 950 m long. Over contrasts in velocity, its truth is the primaries."""
    line = sea.survey(rng.uniform(20, 27) * np.arange(m), nt=nt, dt=DT, frequency=12)
    tops = rng.uniform(110, 200) + np.cumsum(np.r_[0, rng.uniform(70, 200, rng.integers(3))])
    if kind == "dip":
        r = rng.uniform(0.15, 0.45)
        found = sea.sloping(line, tops[0], rng.uniform(2, 10), r)
        return Case(found.data, found.direct, found.primaries * np.arctanh(r) / r, line.wav, "free")
    if kind == "contrasts":
        found = sea.layered(line, [(z, rng.uniform(1700, 4200), rng.uniform(1000, 2200)) for z in tops])
        return Case(found.data, found.direct, found.primaries, line.wav, "free")
    depths, slope = np.arange(40, 700, 15), rng.uniform(0.3, 1.2)
    logs = (depths[:, None] > tops) @ rng.uniform(-0.4, 0.9, len(tops))
    data, reference, weak = (
        sea.layered(
            line, list(zip(depths, 1500 + slope * (depths - 35), 1000 * np.exp(a * logs), strict=True))
        ).data
        for a in (1, 0, 1e-4)
    )
    return Case(data, reference, (weak - reference) / 1e-4, line.wav, "free")


def outcome(seed, flat=False):
    """A `flat` record has only contrasts in impedance, and none of the mistakes at single stations."""
    rng, extra, damage = np.random.default_rng(seed), np.random.default_rng([seed, 1]), []

    def suffers(name, chance, rng=rng):
        if hit := rng.random() < chance:
            damage.append(name)
        return hit

    m, surface = int(rng.choice([1, 12, 16, 20, 24])), str(rng.choice(["rigid", "free", "absorbing"]))
    array, nt = m > 1, int(rng.integers(170, 230))
    wav = list(WAVELETS.values())[rng.integers(len(WAVELETS))] if rng.random() < 0.4 else RICKER
    spacing = rng.uniform(35, 70) if array and suffers("sparse", 0.12) else 20.0
    options = {"m": m, "spacing": spacing, "surface": surface, "wav": wav, "nt": nt}
    true = case = layered(random_impedance(rng), **options)
    arguments, kind = (
        {},
        str(extra.choice(["impedance", "impedance", "contrasts", "contrasts", "dip", "gradient"])),
    )
    if at_sea := array and not flat and kind != "impedance":
        damage[:], m, surface = [kind], m + 12, "free"
        true = case = marine(kind, m, nt, extra)
    elif array and suffers("velocity", 0.2):
        arguments["reference"] = layered((1,), velocity=2000 * rng.uniform(0.95, 1.05), **options).reference
    if suffers("surface", 0.08):
        arguments["surface"] = "rigid" if surface == "absorbing" else "absorbing"
    if array and not flat and not at_sea and surface != "absorbing" and suffers("depth", 0.1, extra):
        other = "rigid" if surface == "free" else "free"
        arguments |= {
            "reference": layered((1,), **options | {"surface": other}).reference,
            "surface": other,
            "fit_wavelet": True,
        }
    if suffers("filter", 0.08):
        true = case.filtered(MIXED)
    data = true.data
    if suffers("noise", 0.4):
        data = data + true.noise(10 ** rng.uniform(-2, -0.5), seed)
    if suffers("subtracted", 0.1):
        data, arguments["direct"] = data - true.reference, "subtracted"
    elif suffers("clipping", 0.15):
        limit = (level := rng.uniform(0.7, 3)) * abs(true.scattered).max()
        data = np.clip(data, -limit, limit)
        damage += ["clipped echoes"] * (level < 1)
    gain = rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3)
    if array and suffers("gains", 0.25):
        gain = gain * station_gains(m, rng)
    if array and not flat and suffers("station", 0.15, extra):
        one = np.where(np.arange(m) == extra.integers(m), extra.choice([-1, 0.3]), 1)
        gain = gain * np.outer(one if extra.random() < 0.5 else np.ones(m), one)[..., None]
    if array and not flat and suffers("trace", 0.15, extra):
        data, trace = data.copy(), tuple(extra.integers(m, size=2))
        data[trace] = -data[trace] if extra.random() < 0.5 else data[trace] + true.noise(10, seed)[trace]
    if not flat and suffers("offset", 0.1, extra):
        data = data + extra.uniform(-0.03, 0.03) * abs(data).max()
    if array and suffers("gaps", 0.3):
        data = with_gaps(data, rng.uniform(0.05, 0.5), rng)[0]

    def error(estimate):
        return np.linalg.norm(estimate - true.born) / np.linalg.norm(true.born)

    before = error(
        data - (arguments.get("direct") is None) * data.any(axis=-1, keepdims=True) * true.reference
    )
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            result = case.operator(**arguments).transform(gain * data)
    except InputError as error:
        return Outcome(tuple(damage), before, None, (str(error),))
    return Outcome(
        tuple(damage), before, error(result.born / gain), result.report.doubts, result.report.codes
    )
