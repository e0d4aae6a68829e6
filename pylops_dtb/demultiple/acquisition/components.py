"""One array whose stations each fire and record several components, as on a solid."""

from dataclasses import dataclass, replace
from itertools import permutations, product

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.memory import require_memory
from ..internal.split import multiples
from ..problem import Solution
from ..qc.report import QC
from ..result import Result
from ..run.cost import Cost, array_memory, samples_in_step
from ..settings import Settings
from ..setup import Setup
from ..surface.dense import StationMatrix
from ..traces.neighbours import trace_order
from .array import FullMatrix, SeparatedRecord
from .base import Acquisition, LinearMap

_PAIRED = 0.9  # The least correlation of traces with their reciprocals. A wrong pairing gives 0 or −1.
_SILENT = 1e-3  # Of the energy. Components that are coupled less than this tell nothing of their pairing.
_PAIRING = (
    "Each receiver must measure what its source does work against: a force pairs with the displacement or "
    "the velocity along it, and an explosion with the pressure."
)


class Components(Acquisition[None, SeparatedRecord, Result]):
    """Records ``(m, k, m, k, nt)``, which are those of one array of mk sensors.

    A solid's surface turns each kind of wave into the others, by a law that its records do not tell. So the
    ROM takes out the surface multiples too.
    """

    def __init__(self, reference: Array, setup: Setup, subarray: int | None) -> None:
        _check_layout(reference.shape, setup, subarray)
        m, k, _, _, nt = reference.shape
        require_memory(
            array_memory(m * k, nt, samples_in_step(setup.wav, _as_sensors(reference))),
            f"The transform of {m} stations of {k} components",
            "Take fewer stations at a time, or a shorter record.",
        )
        _check_reciprocity(np.nan_to_num(reference).astype(float))
        # A solid's free surface is the natural edge of its equation, as a rigid top is for the pressure.
        surface = "absorbing" if setup.surface == "absorbing" else "rigid"
        self._array = FullMatrix(
            _as_sensors(reference), replace(setup, surface=surface, sensors=None, receivers=None)
        )
        self.shape, self._direct = reference.shape, setup.direct

    def remove_direct_wave(self, tile: None, data: Array, settings: Settings, qc: QC) -> SeparatedRecord:
        if self._direct == "present":
            _check_order(np.nan_to_num(data).astype(float), self._array.reference.direct.reshape(self.shape))
        qc.note(f"Sensor {self.shape[1]} × s + c is component c of station s.")
        if settings.gain is not None and np.shape(settings.gain) == self.shape[:-1]:
            settings = replace(settings, gain=np.reshape(np.asarray(settings.gain), self._array.shape[:-1]))
        return self._array.remove_direct_wave(tile, _as_sensors(data), settings, qc)

    def to_matrix(self, scattered: SeparatedRecord, qc: QC) -> StationMatrix:
        return self._array.to_matrix(scattered, qc).plain()

    def to_station_matrix(self, data: Array, settings: Settings, qc: QC) -> StationMatrix:
        return self.to_matrix(self.remove_direct_wave(None, data, settings, qc), qc)

    def to_traces(self, scattered: SeparatedRecord, solution: Solution, qc: QC) -> Result:
        flat = self._array.to_traces(scattered, solution, qc)
        born, echoes, direct = (x.reshape(self.shape) for x in (flat.born, flat.scattered, flat.reference))
        # Only traces of one pair of components are alike enough to be neighbours.
        order, found = trace_order(np.sqrt((direct**2).sum(axis=(1, 3)))), np.empty(self.shape)
        for i, j in np.ndindex(self.shape[1], self.shape[1]):
            found[:, i, :, j] = multiples(echoes[:, i, :, j], born[:, i, :, j], order)
        filled = flat.report.filled.reshape(self.shape[:-1])
        trusted = flat.report.trusted.reshape(self.shape[:2]).min(axis=1)
        report = replace(flat.report, trusted=trusted, filled=filled)
        return replace(flat, born=born, scattered=echoes, reference=direct, report=report, separated=found)

    def derivative(self, data: Array, settings: Settings) -> LinearMap:
        return _Reshaped(self._array.derivative(_as_sensors(data), settings))

    def cost(self) -> Cost:
        return self._array.cost()


@dataclass(frozen=True)
class _Reshaped:
    """A linear map on the records of sensors, for those of components."""

    inner: LinearMap

    def forward(self, change: Array) -> Array:
        return self.inner.forward(_as_sensors(change)).reshape(change.shape)

    def adjoint(self, born: Array) -> Array:
        return self.inner.adjoint(_as_sensors(born)).reshape(born.shape)


def _as_sensors(records: Array) -> Array:
    m, k, _, _, nt = records.shape
    return records.reshape(m * k, m * k, nt)


def _check_layout(shape: tuple[int, ...], setup: Setup, subarray: int | None) -> None:
    if shape[:2] != shape[2:4]:
        raise InputError(
            f"Records of several components are (m, k, m, k, nt): source, its component, receiver, its "
            f"component, time. These are {shape}. Keep the stations and components that both fire and "
            f"record. {_PAIRING}"
        )
    if setup.sensors is not None and setup.sensors.shape[1] != shape[0]:
        raise InputError(
            f"sensors must hold each of the {shape[0]} stations once, not {setup.sensors.shape[1]}."
        )
    if setup.sensors is not None and not np.array_equal(setup.sensors, setup.receivers):  # type: ignore[arg-type]
        raise InputError("With several components, every station must fire and record. Leave receivers out.")
    if subarray is not None or setup.spreading != "line":
        raise InputError("Records of several components go as one array. Leave out subarray and spreading.")


def _check_reciprocity(reference: Array) -> None:
    """Refuse sources and receivers that do not pair up, with the cure if they are only mislabelled."""
    m, k = reference.shape[:2]
    # At zero offset each component records mostly itself, which would pass for reciprocity.
    apart = reference * (~np.eye(m, dtype=bool) | (m == 1))[:, None, :, None, None]
    inner = np.einsum("sarbt,rcsdt->abcd", apart, apart, optimize=True)
    energy = np.einsum("sarbt,sarbt->ab", apart, apart)
    # The direct wave at a source's own receiver is far stronger than any echo, and so gives it its sign.
    own = np.einsum("sasbt->abt", reference)
    i, j = np.ogrid[:k, :k]

    def paired(order: Array, signs: Array) -> bool:
        sizes = energy[i, order[j]]
        coupled = sizes + sizes.T > _SILENT * energy.max()
        alike = signs[i] * signs[j] * inner[i, order[j], j, order[i]] >= _PAIRED * np.sqrt(sizes * sizes.T)
        pulses = signs[:, None] * own[np.arange(k), order]
        return bool((alike & (sizes > 0))[coupled].all() and (pulses @ pulses[0] > 0).all())

    if paired(np.arange(k), np.ones(k)):
        return
    cure = _PAIRING
    relabelled = product(permutations(range(k)), product((1, -1), repeat=k - 1)) if k <= 4 else ()
    for order, signs in relabelled:
        if paired(np.array(order), np.array([1, *signs])):
            cure = (
                f"They would if the receivers' components were taken in the order {list(order)} and with the "
                f"signs {[1, *signs]}, in the data too."
            )
            break
    raise InputError(
        "The reference's sources and receivers do not pair up: its trace [s, i, r, j] is not its trace "
        f"[r, j, s, i]. {cure}"
    )


def _check_order(data: Array, reference: Array) -> None:
    """Refuse data whose direct waves are those of other components of the reference."""
    for name, axes in (("sources", "sarbt,scrbt->sac"), ("receivers", "sarbt,sarct->rbc")):
        # Station by station and without sign, as each may have its own gain.
        inner, sizes, known = (
            np.einsum(axes, *pair) for pair in ((data, reference), (data, data), (reference, reference))
        )
        scale = np.sqrt(np.einsum("sii,sjj->sij", sizes, known))
        likeness = abs(inner) / np.where(scale > 0, scale, np.inf)
        wrong = (likeness.max(axis=2) > _PAIRED) & (np.einsum("sii->si", likeness) < 1 - _PAIRED)
        if wrong.any():
            station, component = np.argwhere(wrong)[0]
            raise InputError(
                f"At {wrong.any(axis=1).sum()} of the stations, the data's {name} have their components in "
                f"another order than the reference's: component {component} of station {station} is the "
                f"reference's component {likeness[station, component].argmax()}. Put them in one order."
            )
