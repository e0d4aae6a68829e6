"""Least-squares migration of a moving spread, in memory that does not hold its records."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from time import monotonic
from typing import NamedTuple

import numpy as np
from pylops import FunctionOperator
from pylops.optimization.cls_basic import CG

from ..core import Model, Survey
from ..core.checks import Array, positive_number, whole_number
from ..core.jobs import current_ranks
from ..io.checkpoint import CheckpointFolder
from ..io.files import PathLike
from ..modelling.checks import check_experiment
from ..modelling.one_way.cost import Budget
from ..modelling.one_way.layout import Layout
from ..modelling.one_way.shot import Line
from ..operators.born import choose_waves
from ..operators.born_line import ShotBorn, ShotStack
from .echoes import Echoes
from .weights import DataWeights

ITERATIONS = 4
_LEVEL = 0.07  # Of the wavelet's peak amplitude, at which the band ends. Time grows as the cube of its top.
_SAVING = 60.0  # Seconds between two saves of an unfinished pass.
_SINGLE = np.dtype(np.float32)


class MigrationCost(NamedTuple):
    """The seconds on one core of this machine, and the bytes of one process apart from the records."""

    seconds: float
    memory: float


def migration_cost(
    background: Model, survey: Survey, niter: int | None = None, *, workers: int | None = None
) -> MigrationCost:
    """Estimate the time and memory that :func:`migrate` takes with one-way waves, or refuse what cannot fit.

    The arguments are those of :func:`migrate`. Threads and ranks divide the time.

    Examples
    --------
    >>> water = Model(1500, np.full((200, 80), 1.5e6), spacing=5)
    >>> x = 500 + 25.0 * np.arange(20)
    >>> cable = x[:, None] - 50 - 12.5 * np.arange(32)
    >>> line = Survey([x, 0 * x + 6], 0.004, 200, ricker(20, 0.004), "free", receivers=[cable, 0 * cable + 9])
    >>> migration_cost(water, line).memory < 1e9
    True
    """
    check_experiment(background, survey, doubts=False)
    choose_waves(survey, "one-way")
    niter = ITERATIONS if niter is None else whole_number(niter, "niter")
    budget = LineMigration(background, survey, niter, None, workers).budget
    return MigrationCost(float(budget.estimate_seconds(1, niter)), float(budget.memory))


class Checkpoint(CheckpointFolder):
    """The folder of one migration. Each pass over the shots keeps its sum, and how many shots are in it.

    The solver keeps nothing: it runs again, on the sums that it finds. A change of the levels, the weights
    or the solver changes their meaning, and needs a new `version` that computes them again.
    """

    format, version = "pylops-dtb migration checkpoint", 1


class LineMigration:
    """Conjugate gradients on the weighted normal equations, whose vectors are images and never records."""

    def __init__(
        self, background: Model, survey: Survey, niter: int, memory: float | None, workers: int | None
    ) -> None:
        self._niter, self._strength = niter, float(abs(survey.known_wav()).max())
        # The plain adjoint is that of `Born`, to within the band's faint end.
        self._layout = Layout(background, replace(survey, wav=survey.known_wav() / self._strength), _LEVEL)
        memory = None if memory is None else positive_number(memory, "memory")
        self.budget = Budget(self._layout, _SINGLE, memory, workers)

    def solve(self, echoes: Echoes, damp: float, checkpoint: PathLike | None) -> Array:
        """Find the image of the records."""
        layout, niter = self._layout, self._niter
        shots = np.flatnonzero(echoes.live.any(axis=1)).tolist()
        if not shots:
            return np.zeros(layout.model.shape)
        job = {"background": layout.model, "survey": echoes.survey, "data": echoes.records}
        settings = {"spreading": echoes.spreading, "damping": float(damp), "least squares": niter > 0}
        store = None if checkpoint is None else Checkpoint(checkpoint, job | settings)
        stack = ShotStack(line := Line(layout, _SINGLE), self.budget.threads)
        passes = _Passes(stack, shots, store, 1 + niter + bool(damp and niter))
        if niter == 0:
            image = passes.run(
                lambda shot: ShotBorn(line, shot).rmatvec(echoes.read(shot).ravel() / echoes.size)
            )
            return image * (echoes.size * self._strength)
        weights = DataWeights(layout, echoes)
        scale = weights.scale_depths().ravel()

        def migrate(shot: int) -> Array:
            weight = weights.build_operator(shot)
            return ShotBorn(line, shot).rmatvec(
                weight.rmatvec(weight.matvec(echoes.read(shot).ravel() / unit)).real
            )

        def apply_normal(x: Array) -> Array:
            size = abs(x).max() or 1.0
            potential = line.potential.forward((x * scale / size).reshape(layout.model.shape))

            def remigrate(shot: int) -> Array:
                born, weight = ShotBorn(line, shot, self.budget.kept), weights.build_operator(shot)
                gather = born.matvec(stack.cut_window(potential, shot))
                return born.rmatvec(weight.rmatvec(weight.matvec(gather)).real)

            return passes.run(remigrate).ravel() * scale * size

        # The records of a unit wavelet are of the order of dt / c².
        unit = echoes.size * layout.water**2 / layout.survey.dt
        right = passes.run(migrate).ravel() * scale
        if not right.any():
            return np.zeros(layout.model.shape)
        # The weights make the spectrum flat, so one product tells the norm.
        damping = damp and damp**2 * np.linalg.norm(apply_normal(right)) / np.linalg.norm(right)
        normal = FunctionOperator(apply_normal, apply_normal, len(right), len(right))
        image = CG(normal).solve(right, niter=niter, damp=damping, tol=0)[0]
        return (image * scale * (unit / self._strength)).reshape(layout.model.shape)


class _Passes:
    """The sums over the shots that one solution asks for, in their order."""

    def __init__(self, stack: ShotStack, shots: list[int], store: Checkpoint | None, total: int) -> None:
        self._stack, self._shots, self._store, self._total = stack, shots, store, total
        self._numbers = count(1)

    def run(self, job: Callable[[int], Array]) -> Array:
        """Sum the windows ``job(shot)`` into an image, going on from what the checkpoint holds."""
        number, line, ranks = next(self._numbers), self._stack.line, current_ranks()
        name, store = f"pass-{number:03d}", self._store

        def load() -> tuple[int, Array] | None:
            if store is None:
                return None
            return store.load(name, lambda kept: (kept["shots"], kept["sum"].reshape(line.potential.shape)))

        kept = load() if ranks is None else ranks.from_first(load)
        before, potential = kept or (0, np.zeros(line.potential.shape, line.dtype))
        saved, left = monotonic(), self._shots[before:]
        for done in self._stack.add_windows(potential, job, left, f"Pass {number} of {self._total}"):
            due = done == len(left) or monotonic() - saved > _SAVING
            if due and store is not None and (ranks is None or ranks.rank == 0):
                store.save(name, {"shots": before + done, "sum": potential})
                saved = monotonic()
        return line.potential.adjoint(potential).astype(float)
