"""Random media with random damage, to find results that are worse than the raw data and give no warning."""

import warnings
from dataclasses import dataclass

import numpy as np

from pylops_dtb import DataWarning, InputError

from .damage import station_gains, with_gaps
from .images import RICKER, layered, random_impedance
from .wavelets import MIXED, WAVELETS


@dataclass(frozen=True)
class Outcome:
    """The whole record's error against true Born data, before and after. If refused, `after` is None."""

    damage: tuple[str, ...]
    before: float
    after: float | None
    doubts: tuple[str, ...]

    def silently_worse(self, margin=0.01):
        """Further from Born data than the raw record, by more than `margin` of them, and no warning."""
        return self.after is not None and self.after > self.before + margin and not self.doubts

    @property
    def needlessly_doubted(self):
        """Warned of though the error was halved, and though nothing was done that deserves a warning."""
        deserved = {"sparse", "surface", "filter", "clipped echoes"} & set(self.damage)
        return bool(self.doubts) and not deserved and self.after is not None and self.after < self.before / 2


def outcome(seed):
    rng, damage = np.random.default_rng(seed), []

    def suffers(name, chance):
        if hit := rng.random() < chance:
            damage.append(name)
        return hit

    m, surface = int(rng.choice([1, 12, 16, 20, 24])), str(rng.choice(["rigid", "free", "absorbing"]))
    array, nt = m > 1, int(rng.integers(170, 230))
    wav = list(WAVELETS.values())[rng.integers(len(WAVELETS))] if rng.random() < 0.4 else RICKER
    spacing = rng.uniform(35, 70) if array and suffers("sparse", 0.12) else 20.0
    options = {"m": m, "spacing": spacing, "surface": surface, "wav": wav, "nt": nt}
    true = case = layered(random_impedance(rng), **options)
    arguments = {}
    if array and suffers("velocity", 0.2):
        arguments["reference"] = layered((1,), velocity=2000 * rng.uniform(0.95, 1.05), **options).reference
    if suffers("surface", 0.08):
        arguments["surface"] = "rigid" if surface == "absorbing" else "absorbing"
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
    return Outcome(tuple(damage), before, error(result.born / gain), result.report.doubts)
