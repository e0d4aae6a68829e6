"""What happens to records in the field."""

import numpy as np


def station_gains(m, rng):
    """A gain from ½ to 2 at each source and receiver, and a few of them wired the wrong way round."""
    sources, receivers = 2 ** rng.uniform(-1, 1, (2, m)) * rng.choice([1, -1], (2, m), p=[0.85, 0.15])
    return np.outer(sources, receivers)[..., None]


def with_gaps(data, share, rng, blank=0.0, station=None):
    """The record with a `share` of its traces, and perhaps one whole station, blanked; and which they are."""
    lost = rng.random(data.shape[:2]) < share
    if station is not None:
        lost[station] = lost[:, station] = True
    return np.where(lost[..., None], blank, data), lost


def clipped(case, level):
    """The record, clipped at `level` times its strongest echo."""
    limit = level * abs(case.scattered).max()
    return np.clip(case.data, -limit, limit)


def muted(case):
    """The record, zero until a period after the direct wave's peak."""
    after = np.arange(case.data.shape[-1]) - abs(case.reference).argmax(axis=-1)[..., None]
    return case.data * np.clip((after - 17) / 6, 0, 1)
