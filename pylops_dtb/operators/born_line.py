"""Born modelling of a moving spread: one operator for each shot, and their stack."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

import numpy as np
from pylops import LinearOperator

from ..core.checks import Array
from ..core.jobs import map_jobs
from ..modelling.one_way.shot import Line, Shot


class ShotBorn(LinearOperator):
    """From the potential in one shot's window, as pairs of real and imaginary parts, to its gather.

    It keeps up to `memory` bytes of the source's field from one product to the next.
    """

    def __init__(self, line: Line, number: int, memory: float = 0.0) -> None:
        self._shot, self._complex = Shot(line, number, memory), line.dtype
        dims = line.potential.shape[0], line.layout.width, 2
        super().__init__(dtype=np.dtype(float), dims=dims, dimsd=line.layout.survey.shape[1:], name="S")

    def _matvec(self, x: Array) -> Array:
        pairs = x.reshape(self.dims)
        return self._shot.scatter((pairs[..., 0] + 1j * pairs[..., 1]).astype(self._complex)).ravel()

    def _rmatvec(self, x: Array) -> Array:
        image = self._shot.focus(x.reshape(self.dimsd))
        return image.view(image.real.dtype).ravel()


class ShotStack:
    """All the shots of a line, over threads and ranks.

    PyLops' `VStack` would hand each shot the whole line's image, in a time that grows as the line's square.
    """

    def __init__(self, line: Line, workers: int | None) -> None:
        self.line, self._workers = line, workers

    def forward(self, dq: Array) -> Array:
        """Model the records of δq."""
        size = float(abs(dq).max()) or 1.0  # Single precision has a narrow range.
        potential, records = self.line.potential.forward(dq / size), np.empty(self.line.layout.survey.shape)

        def model(shot: int) -> Array:
            return ShotBorn(self.line, shot).matvec(self.cut_window(potential, shot))

        for shot, gather in enumerate(
            map_jobs(model, range(len(records)), workers=self._workers, label="Shots")
        ):
            records[shot] = size * gather.reshape(records.shape[1:])
        return records

    def adjoint(self, records: Array) -> Array:
        """Apply the adjoint of `forward`."""
        records, size = records.reshape(self.line.layout.survey.shape), float(abs(records).max()) or 1.0
        potential = np.zeros(self.line.potential.shape, self.line.dtype)

        def migrate(shot: int) -> Array:
            return ShotBorn(self.line, shot).rmatvec(records[shot].ravel() / size)

        for _ in self.add_windows(potential, migrate, range(len(records)), "Shots"):
            pass
        return size * self.line.potential.adjoint(potential).astype(float)

    def cut_window(self, potential: Array, shot: int) -> Array:
        """Copy a shot's part of the potential, as `ShotBorn` takes it."""
        return potential[:, self.line.layout.window(shot)].copy().view(potential.real.dtype).ravel()

    def add_windows(
        self, potential: Array, job: Callable[[int], Array], shots: Sequence[int], label: str
    ) -> Iterator[int]:
        """Add ``job(shot)`` to the window of each shot in turn, and yield how many have been added."""
        with closing(map_jobs(job, shots, workers=self._workers, label=label)) as windows:
            for count, (shot, window) in enumerate(zip(shots, windows, strict=True), 1):
                pairs = window.astype(potential.real.dtype, copy=False).reshape(len(potential), -1)
                potential[:, self.line.layout.window(shot)] += pairs.view(potential.dtype)
                yield count
