"""Random seas under one shot, what may have been done to their records, and how a transform fares."""

from functools import cache

import numpy as np
from numpy.linalg import norm

from . import sea
from .gathers import DT, air_gun, one_shot, transformed

NT = 300
TIMES = DT * np.arange(NT)


@cache
def drawn(seed):
    """Draw a sea 35 to 300 m deep over a soft or a hard floor, and three more layers."""
    rng = np.random.default_rng(seed)
    layers = [
        (np.exp(rng.uniform(np.log(35), np.log(300))), *[(1530, 1400), (1700, 1800), (2400, 2200)][seed % 3])
    ]
    for _ in range(3):
        top, speed, density = layers[-1]
        layers.append(
            (top + rng.uniform(70, 200), speed * rng.uniform(1, 1.2), density * rng.uniform(0.9, 1.15))
        )
    offsets = rng.choice([25, 75, 150]) + 12.5 * np.arange(40)
    return sea.layered(one_shot(offsets, air_gun(), NT), layers), np.hypot(
        offsets[:, None], 2 * layers[0][0]
    ) / sea.WATER


def spoiled(kind, case, onset):
    """Return the direct wave, the primaries and the multiples after that, and the options that declare it."""
    parts = np.array([case.direct, case.primaries, case.scattered - case.primaries])
    first = int(0.7 * onset.min() / DT)
    return {
        "raw": (parts, {}),
        "no multiples": (parts * np.reshape([1, 1, 0], (3, 1, 1, 1)), {}),
        "second run": (parts * np.reshape([0, 1, 0.1], (3, 1, 1, 1)), {}),
        "muted": (parts * np.clip((TIMES - onset + 0.06) / 0.03, 0, 1), {"direct": "muted"}),
        "recording delay": (parts[..., first:], {"t0": first * DT}),
        "late gun": (np.pad(parts, [(0, 0)] * 3 + [(20, 0)])[..., :NT], {}),
    }[kind]


KINDS = ["raw", "no multiples", "second run", "muted", "recording delay", "late gun"]


def outcome(seed, kind):
    """The share of the primaries that is lost, and the error after and before, over the primaries' norm."""
    case, onset = drawn(seed)
    (direct, primaries, multiples), options = spoiled(kind, case, onset)
    found = transformed(case, direct + primaries + multiples, **options).primaries
    heard = ((onset - 0.03 < TIMES) & (0.9 * TIMES[-1] > TIMES))[:, -found.shape[-1] :]
    errors = [heard * (found - primaries - kept) for kept in (0, direct)]
    error, size = min(errors, key=norm), norm(heard * primaries)
    return -np.vdot(error, primaries) / size**2, norm(error) / size, norm(heard * (multiples + direct)) / size
