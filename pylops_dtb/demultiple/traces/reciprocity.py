"""Swapping source and receiver leaves a trace unchanged."""

import numpy as np

from ...core.checks import Array


def swapped(records: Array) -> Array:
    """Exchange the sources and receivers of records ``(m, m, ...)``."""
    return records.swapaxes(0, 1)


def reciprocal(records: Array, live: Array) -> Array:
    """Average each trace with its reciprocal trace, of those that are `live`. Give zero where neither is."""
    weighted = records * shares(live)
    return weighted + swapped(weighted)


def shares(live: Array) -> Array:
    """Compute the share of each trace in that average, shaped ``(m, m, 1)``."""
    return (live / np.maximum(1, live.astype(int) + live.T))[..., None]


def balance(reference: Array, live: Array) -> Array:
    """Fit the factor on each trace, ``(m, m, 1)``, that takes a reciprocal record to this one.

    Pressure is reciprocal only where all sensors stand in one material. Otherwise each has a weight.
    """
    energy = (reference**2).sum(axis=-1)
    pairs = live & live.T & (energy > 0) & (energy.T > 0)
    trust = np.where(pairs, np.sqrt(energy * energy.T), 0) * ~np.eye(len(live), dtype=bool)
    logs = np.log(np.where(pairs, energy, 1))
    laplacian = np.diag(trust.sum(axis=1)) - trust
    weights = np.linalg.lstsq(laplacian, (trust * (logs - logs.T) / 4).sum(axis=1), rcond=1e-12)[0]
    return np.exp(np.subtract.outer(weights, weights))[..., None]
