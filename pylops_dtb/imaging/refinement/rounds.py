"""Defect correction: fit Born data, model the fit in full, and add what it leaves unexplained."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import norm

from ...core.checks import Array
from ...operators.born_velocity import BornWithVelocity
from ..migrate import least_squares
from .prior import preconditioner, sharpened

# For each round, a layer's width over its thickness. Layers explain what they can first, and so run on past
# the array's ends: on four gently dipping interfaces that halves the error.
_FLATNESS = (10.0, 6.0, 3.0, 2.0, 1.5)
# These two are shares of the Born data that a fit leaves. The first fit of layers leaves about 0.1 if they
# dip gently, and 0.3 to 0.4 of slabs that dip by 7° to 22°. The second leaves about 0.05, and 0.08 to 0.11.
_POOR = 0.15  # Above it, a fit needs every dip at once.
_SUSPECT = 0.05  # Above it, a fit may lack a velocity contrast, or the medium has no layers.
_CLEARLY = 0.7  # Of the simpler fit's residual: a richer fit must halve its energy.
_FRESH = 0.95  # Likewise for a smooth fit with no preferred dip, which has had only half the iterations.
# Rounds for which a smooth and a blocky model are both kept up. Their misfits mislead in the second round. In
# the third the blocky one was ahead on slabs and layers, and behind on a steep interface and on folds.
_TRIAL_ROUNDS = 3
_SETTLED = 0.005  # Of the Born data. A smaller change is a quarter of the least error that is reached.
_STALLED = 0.9  # Of the last round's misfit. While the model improves, a round leaves 0.5 to 0.85.
_LARGEST = 4.0  # Of δq: a 55-fold contrast. Nodes that the waves barely reach must not wreck the modelling.


@dataclass(frozen=True, eq=False)
class Round:
    """δq and δ ln(velocity), their Born data, and the records that they leave unexplained.

    `number` counts the rounds since the contrast was zero. `layered` says whether layers are favoured. With a
    `window`, only the samples in it are fitted and judged.
    """

    contrast: Array
    linear: Array
    residual: Array
    misfit: float = 1.0
    number: int = 0
    layered: bool = True
    window: Array | None = None

    @classmethod
    def background(cls, observed: Array, operator: BornWithVelocity) -> "Round":
        """Before the first round: nothing is explained."""
        return cls(np.zeros(operator.dims), np.zeros(observed.shape), observed)

    @property
    def born(self) -> Array:
        return self.linear + self.residual

    def windowed(self, records: Array) -> Array:
        """The part of `records` in the window."""
        return records if self.window is None else self.window * records


def defect_correction(
    observed: Array,
    unexplained: Callable[[Array], Array],
    operator: BornWithVelocity,
    niter: int,
    early: Array | None = None,
) -> Iterator[Round]:
    """Rounds from the first guess `observed` at the Born data, until they settle or the misfit stalls.

    `unexplained(dq)` is `observed` less its counterpart modelled with δq. A velocity contrast is left out of
    that modelling: without its low wavenumbers, which the data do not give, it puts every later event at a
    wrong time. It enters linearly, so that δq need not mimic it.

    `early` is the window before any echo from below the grid. If the misfit stays after it, the rounds start
    again within it: such echoes cannot be fitted, and being later they have no bearing on the rest.

    Whether the medium is blocky shows only in its multiples. So the first rounds are made both ways, and each
    gives the one with less misfit. The way that is then ahead goes on.
    """
    ways = [_rounds(observed, unexplained, operator, niter, early, blocky) for blocky in (False, True)]
    misfits: dict[Iterator[Round], float] = {}
    for _ in range(_TRIAL_ROUNDS):
        made = {way: this for way in ways if (this := next(way, None))}
        if not made:
            return
        misfits |= {way: this.misfit for way, this in made.items()}
        yield min(made.values(), key=lambda this: this.misfit)
    yield from min(ways, key=lambda way: misfits[way])


def _rounds(
    observed: Array,
    unexplained: Callable[[Array], Array],
    operator: BornWithVelocity,
    niter: int,
    early: Array | None,
    blocky: bool,
) -> Iterator[Round]:
    last = Round.background(observed, operator)
    while size := float(norm(last.windowed(observed))):
        contrast, linear, layered = _fit(operator, last, niter, blocky)
        residual = unexplained(contrast[0])
        if contrast[1].any():
            residual = residual - operator @ np.array([0 * contrast[0], contrast[1]])
        misfit = float(norm(last.windowed(residual))) / size
        this = Round(contrast, linear, residual, misfit, last.number + 1, layered, last.window)
        yield this
        if early is not None and this.window is None and _stuck_late(this, last, early, observed):
            this = replace(Round.background(observed, operator), window=early)
        elif layered == last.layered and _finished(this, last, size):
            return
        last = this


def _finished(this: Round, last: Round, size: float) -> bool:
    settled = norm(this.windowed(this.born - last.born)) < _SETTLED * size
    return bool(settled or this.misfit > _STALLED * last.misfit)


def _stuck_late(this: Round, last: Round, early: Array, observed: Array) -> bool:
    """Whether most of a poor misfit lies after `early` and stays there, with echoes to fit before it."""
    late, before = (float(norm((1 - early) * r.residual)) for r in (this, last))
    poor = _POOR * norm(observed)
    # One round is too few to tell, unless it gained nothing and so is the last.
    tried = this.number > 1 or this.misfit > _STALLED
    stuck = tried and late > max(poor, norm(early * this.residual), _CLEARLY * before)
    return bool(stuck and norm(early * observed) > poor)


def _fit(operator: BornWithVelocity, last: Round, niter: int, blocky: bool) -> tuple[Array, Array, bool]:
    """The simplest contrast that fits the last round's Born data, its own, and whether it favours layers.

    If the medium proves not to be layered, the contrast is made anew. Layers were then put where no primary
    sees them, and no later fit would take them out.
    """
    target, lateral = last.born, operator.background.ndim > 1

    def left(fit: tuple[Array, Array]) -> float:
        return float(norm(last.windowed(target - fit[1])) / norm(last.windowed(target)))

    def solve(start: Array, flatness: float, velocity: bool) -> tuple[Array, Array]:
        if blocky:
            start = sharpened(operator.background, operator.survey, start)
        found = start[0] if blocky else None
        prior = preconditioner(operator.background, operator.survey, flatness, velocity, found)
        contrast = least_squares(
            operator, target, niter, start=start, preconditioner=prior, window=last.window
        )
        contrast = contrast.clip(-_LARGEST, _LARGEST)
        return contrast, operator @ contrast

    flatness = _FLATNESS[min(last.number, len(_FLATNESS) - 1)] if last.layered else 1.0
    start, velocity, layered = last.contrast, bool(last.contrast[1].any()), last.layered
    fit = solve(start, flatness, velocity)
    if lateral and layered and last.number == 1 and left(fit) > _SUSPECT:
        fresh = solve(0 * start, 1.0, False)
        if left(fresh) < (1 if blocky else _FRESH) * left(fit):
            start, flatness, layered = fresh[0], 1.0, False
            fit = solve(start, flatness, False)
    # Not in the first round, where the transform's own reshaping of oblique echoes looks like velocity.
    if lateral and last.number and not velocity and left(fit) > _SUSPECT:
        both = solve(start, flatness, True)
        if left(both) < _CLEARLY * left(fit):
            fit, velocity = both, True
    if lateral and left(fit) > _POOR:
        steep = solve(fit[0], 1.0, velocity)
        if left(steep) < _CLEARLY * left(fit):
            fit = steep
    return *fit, layered
