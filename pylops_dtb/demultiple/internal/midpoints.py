"""The second step on a long line: the peel of some midpoint gathers, carried along the dip to the others."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...core.checks import Array
from ...core.jobs import stop_if_cancelled
from ...core.taper import ramp
from ..traces.between_shots import measure_dips
from ..traces.plane_waves import PlaneWaves
from ..traces.resampling import interpolate_traces
from ..wavelet.inverse import InverseSignature
from .slownesses import Peeled

if TYPE_CHECKING:
    from ..surface.banded import BandedMatrix

_NODE_STATIONS = 32  # Stations between the gathers that are peeled: about two Fresnel zones.


def peel_by_midpoint(matrix: BandedMatrix, signature: InverseSignature) -> Peeled:
    """Peel the plane waves of some midpoint gathers, and carry the outcome to the traces round each."""
    reach, slowness, nt = matrix.near_reach, matrix.feedback.water.slowness, matrix.records.shape[-1]
    offsets, midpoints = matrix.offsets / slowness, (matrix.receivers + matrix.sources[:, None]) / 2
    near = (offsets < reach) & matrix.records.any(axis=-1)
    change, internal, reflection = np.zeros_like(matrix.records), np.zeros_like(matrix.records), np.zeros(nt)
    if not near.any():
        return Peeled(change, internal, reflection)
    low, high = int(midpoints[near].min()), int(np.ceil(midpoints[near].max()))
    count = max(round((high - low) / _NODE_STATIONS), 1)
    nodes = np.rint(low + (np.arange(count) + 0.5) * (high - low) / count).astype(int)
    gathers, section = _remove_surface_multiples(matrix, signature, nodes, low, high)
    dips = measure_dips(section, matrix.period)
    waves = PlaneWaves(reach * slowness, nt, matrix.feedback.point)
    for k, (node, gather) in enumerate(zip(nodes, gathers, strict=True)):
        stop_if_cancelled()
        plane_waves = matrix.plane_waves(waves, gather)
        found = plane_waves.peel(plane_waves.records)
        reflection = np.maximum(reflection, found.reflection)
        shares = np.interp(midpoints, nodes, np.arange(count) == k) * ramp(4 - 4 * offsets / reach)
        traces = np.nonzero(near & (shares > 0))
        paths, which = np.unique(matrix.offsets[traces].round(1), return_inverse=True)
        delays = _integrate_dips(dips, node - low)[np.rint(midpoints[traces]).astype(int) - low]
        times = _map_to_node(delays, paths[which], matrix.feedback.water.peak)
        for out, spectra in (change, found.change), (internal, found.internal):
            peeled = waves.traces(spectra, waves.synthesis(paths))[:, :nt]
            out[traces] += shares[traces][:, None] * interpolate_traces(peeled[which], times)
    return Peeled(change, internal, reflection)


def _remove_surface_multiples(
    matrix: BandedMatrix, signature: InverseSignature, nodes: Array, low: int, high: int
) -> tuple[list[Array], Array]:
    """Remove the surface multiples from the gathers at `nodes` and from the zero-offset section.

    Return the gathers' spectra and the section's traces.
    """
    feedback, spectra, start = matrix.cut_line(low, high, matrix.near_reach)
    stations = np.arange(low, high + 1) - start
    gathers = np.array([feedback.pairs.gather(node - start) for node in nodes])
    chosen = np.r_[feedback.pairs.index(stations, stations), gathers.ravel()]
    primaries = spectra[:, chosen]
    if matrix.reflects:
        primaries -= feedback.multiples_on_pairs(
            spectra, signature.spectrum(feedback.size, feedback.fade), chosen
        )
    section, rest = primaries[:, : len(stations)], primaries[:, len(stations) :].reshape(-1, *gathers.shape)
    return list(rest.swapaxes(0, 1)), feedback.traces(section.T)


def _integrate_dips(dips: Array, node: int) -> Array:
    """Integrate the `dips`: by how much each sample's event in the section comes later than at `node`."""
    times = np.arange(dips.shape[-1])
    delays = np.zeros((len(dips) + 1, len(times)), np.float32)
    for k in range(node, len(dips)):
        delays[k + 1] = dips[k] + np.interp(times - dips[k], times, delays[k])
    for k in range(node - 1, -1, -1):
        delays[k] = np.interp(times + dips[k], times, delays[k + 1]) - dips[k]
    return delays


def _map_to_node(delays: Array, offsets: Array, peak: float) -> Array:
    """Map each sample of traces at `offsets` to its time at the node, given the zero-offset `delays`."""
    times = np.arange(delays.shape[-1], dtype=np.float32)
    late = np.maximum(times - np.float32(peak), 1)
    vertical = np.sqrt(np.maximum(late**2 - offsets[:, None].astype(np.float32) ** 2, 0))
    samples = np.clip(vertical + peak, 0, len(times) - 1).astype(int)
    return times - np.take_along_axis(delays, samples, axis=1) * vertical / late
