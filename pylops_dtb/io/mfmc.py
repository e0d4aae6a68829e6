"""Ultrasonic captures in MFMC 2, the multi-frame full matrix capture format in HDF5.

A sequence holds frames of A-scans. Each A-scan has a law that fires and one that records, which name
elements of probes, and a placement that tells where those probes were.
"""

from typing import Any

import numpy as np

from ..core.checks import Array, finite_array, finite_number, positive_number
from ..core.errors import InputError, warn
from ..core.remedies import Option
from .blocks import Overrides
from .files import parsing
from .matlab import Container
from .plain import ArrayStore
from .traces import Traces

_DATA = "MFMC_DATA"


def find_sequence(file: Container, variable: str | None) -> str | None:
    """Find the sequence to read, or return None if the file has none or `variable` is something else."""
    names = [name.removesuffix(f"/{_DATA}") for name in file.shapes if name.endswith(f"/{_DATA}")]
    if variable is not None:
        name = variable.strip("/").removesuffix(f"/{_DATA}")
        return name if name in names else None
    if len(names) > 1:
        raise InputError(
            f"{file.path} holds {len(names)} sequences: {', '.join(map(repr, names[:8]))}. Name one "
            f"({Option('variable')})."
        )
    return names[0] if names and file.is_hdf5 else None


def read(file: Container, name: str, given: Overrides) -> Traces:
    """Read the A-scans of all frames of one sequence."""
    import h5py

    path, label = file.path, f"{name} in {file.path}"
    fields = (
        "PROBE_PLACEMENT_INDEX",
        "PROBE_POSITION",
        "PROBE_X_DIRECTION",
        "PROBE_Y_DIRECTION",
        "DAC_CURVE",
    )
    found = file.arrays([f"{name}/{field}" for field in (_DATA, f"{_DATA}_IM", *fields)])
    arrays = {key.removeprefix(f"{name}/"): value.T for key, value in found.items()}
    if np.any(arrays.get(f"{_DATA}_IM", 0)):
        raise InputError(
            f"{label} holds complex samples ({_DATA}_IM). Save the A-scans as they were recorded."
        )
    if np.ptp(arrays.get("DAC_CURVE", 0)):
        warn(
            f"{label} declares a gain that changes with time (DAC_CURVE). Under it, echoes do not predict "
            "the strength of their multiples. Record without it."
        )
    store = ArrayStore(file, f"{name}/{_DATA}", arrays[_DATA], arrays[_DATA].ndim - 1)
    with parsing(path, "an MFMC file"), h5py.File(path, "r") as opened:
        sequence = opened[name]
        probes = [opened[reference] for reference in np.ravel(sequence["PROBE_LIST"][()])]
        tx, rx = (
            _read_laws(opened, sequence[f"{end}_LAW"], probes, label) for end in ("TRANSMIT", "RECEIVE")
        )
        frame, scan = np.divmod(np.arange(store.shape[0]), len(tx))
        if len(rx) != len(tx) or store.shape[0] % len(tx):
            raise InputError(
                f"{label} has {len(tx)} and {len(rx)} laws, but its data are {store.stored.shape}."
            )
        # One A-scan in each frame is a scan. Otherwise each frame is a capture of its own.
        frame = frame * (len(tx) > 1)
        sources, receivers = _place_elements(arrays, probes, frame, tx[scan], rx[scan], label)
        dead = np.concatenate([np.ravel(p.get("DEAD_ELEMENT", 0 * _centres(p)[:, 0])) for p in probes]) != 0
        step, start = (_read_numbers(sequence, key) for key in ("TIME_STEP", "START_TIME"))
        speeds = _read_numbers(sequence, "SPECIMEN_VELOCITY")
        return Traces(
            path=path,
            format="MFMC",
            encoding=f"{name!r}, {store.stored.dtype.name}, shaped {store.stored.shape}",
            store=store,
            dt=given.dt or (positive_number(step[0], f"TIME_STEP of {label}") if len(step) else None),
            t0=finite_number(start.sum(), f"START_TIME of {label}") if given.t0 is None else given.t0,
            sources=sources,
            receivers=receivers,
            live=~(dead[tx] | dead[rx])[scan],
            headers={"tx": tx[scan] + 1, "rx": rx[scan] + 1, "frame": frame + 1},
            # The shear wave's should come first, but writers differ. The longitudinal wave is the faster.
            velocity=float(speeds[np.isfinite(speeds)].max(initial=0)) or None,
        )


def _read_numbers(group: Any, key: str) -> Array:
    return np.ravel(group.attrs.get(key, [])).astype(float)


def _centres(probe: Any) -> Array:
    return np.reshape(probe["ELEMENT_POSITION"][()], (-1, 3)).astype(float)


def _read_laws(file: Any, references: Any, probes: list[Any], label: str) -> Array:
    """Find the element of each A-scan, counted from 0 through all the probes."""
    firsts = np.cumsum([0, *(len(_centres(probe)) for probe in probes)])
    laws, elements = [file[reference] for reference in np.ravel(references[()])], {}
    for law in set(laws):
        numbers, probe = np.ravel(law["ELEMENT"][()]), probes.index(file[np.ravel(law["PROBE"][()])[0]])
        if len(numbers) != 1 or np.any(law.get("DELAY", 0)):
            raise InputError(
                f"{label} has a law with delays or several elements. A capture must fire and record each "
                "element alone."
            )
        if not 1 <= numbers[0] <= firsts[probe + 1] - firsts[probe]:
            raise InputError(
                f"{label} has a law for element {numbers[0]:g}, which its probe lacks. They count from 1."
            )
        elements[law] = firsts[probe] + int(numbers[0]) - 1
    return np.array([elements[law] for law in laws])


def _place_elements(
    arrays: dict[str, Array], probes: list[Any], frame: Array, tx: Array, rx: Array, label: str
) -> Array:
    """Find each A-scan's source and receiver, ``(2, 3, n)``, in the axes of its frame's first probe."""
    centres = np.concatenate([_centres(probe) for probe in probes])
    owner = np.repeat(np.arange(len(probes)), [len(_centres(probe)) for probe in probes])
    origin, x, y = (
        arrays.get(f"PROBE_{key}", np.tile(usual, len(probes))).reshape(-1, len(probes), 3).astype(float)
        for key, usual in (("POSITION", [0, 0, 0]), ("X_DIRECTION", [1, 0, 0]), ("Y_DIRECTION", [0, 1, 0]))
    )
    axes = np.stack([x, y, np.cross(x, y)], axis=-1)
    axes = np.broadcast_to(axes / np.linalg.norm(axes, axis=-2, keepdims=True), (*origin.shape, 3))
    placement = (
        np.broadcast_to(arrays.get("PROBE_PLACEMENT_INDEX", np.ones(1)).ravel(), len(frame)).astype(int) - 1
    )
    if placement.min() < 0:
        raise InputError(f"{label} has a PROBE_PLACEMENT_INDEX below 1.")
    home = placement[np.searchsorted(frame, frame)]
    ends = []
    for element in (tx, rx):
        own = placement, owner[element]
        point = origin[own] - origin[home, 0] + np.einsum("nij,nj->ni", axes[own], centres[element])
        ends.append(np.einsum("nji,nj->in", axes[home, 0], point))
    # Rounded to nanometres, so that turning there and back leaves elements in line.
    placed = finite_array(np.round(ends, 9), f"The elements' positions of {label}")
    placed[:, 2] -= placed[:, 2].min()
    return placed
