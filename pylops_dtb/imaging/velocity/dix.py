"""Smooth interval velocities that explain the picks of a whole line, under water of known velocity."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_diag, diags_array, eye_array, kron, vstack
from scipy.sparse.linalg import spsolve

from ...core.checks import Array
from .picking import Picks

# What a layer's ln(velocity) is expected to differ by: from the layer above, from its neighbour at the next
# location, and for the first layer from the water. The picks outweigh these where they are good. On three
# stacks of flat layers and three lines over Marmousi2, values near these change depths by about 1 %.
_DOWN, _ACROSS, _TOP = 0.12, 0.03, 0.2
_OUTLIER = 2.0  # Standard errors, at which a pick has half its weight.
_ROUNDS = 12  # Of Gauss and Newton's method, with new weights in each.


@dataclass(frozen=True)
class Layers:
    """Interval `velocities` ``(locations, layers)`` in layers of equal two-way time under the `floors`."""

    water: float
    floors: Array
    thickness: float
    velocities: Array

    def share_out(self, location: int, times: Array) -> Array:
        """Compute the two-way time ``(times, layers)`` that is spent in each layer. The last has no end."""
        below = times[:, None] - self.floors[location] - self.thickness * np.arange(self.velocities.shape[1])
        return np.c_[below[:, :-1].clip(0, self.thickness), below[:, -1].clip(0)]

    def rms(self, location: int, times: Array) -> Array:
        """Compute the rms velocity at two-way `times`."""
        excess = self.share_out(location, times) @ (self.velocities[location] ** 2 - self.water**2)
        return np.sqrt(self.water**2 + excess / np.maximum(times, 1e-30))

    def excess(self, location: int, times: Array, spreads: Array) -> Array:
        """Estimate by how much the best hyperbola's ln(velocity) exceeds the rms one's, as rays bend.

        It comes from the moveout's term in the fourth power of the offset, over the picks' `spreads`.
        """
        square = self.rms(location, times) ** 2
        fourth = (
            self.water**4
            + self.share_out(location, times) @ (self.velocities[location] ** 4 - self.water**4) / times
        )
        reach = spreads**2 / (square * times**2)
        return (fourth / square**2 - 1) * reach / (8 + 4 * reach)


def invert_picks(picks: list[Picks], floors: Array, water: float, thickness: float) -> Layers:
    """Fit layers of this two-way `thickness` to the picks of all locations at once."""
    deepest = max(found.times.max(initial=floor) - floor for found, floor in zip(picks, floors, strict=True))
    shape = len(picks), int(deepest / thickness) + 2
    steps = [eye_array(n - 1, n, k=1) - eye_array(n - 1, n) for n in shape]
    rough = vstack(
        [
            kron(steps[0], eye_array(shape[1])) / _ACROSS,
            kron(eye_array(shape[0]), steps[1]) / _DOWN,
            kron(eye_array(shape[0]), eye_array(1, shape[1])) / _TOP,
        ]
    )
    prior, logs = rough.T @ rough, np.zeros(shape)
    errors = np.concatenate([found.errors for found in picks])
    for done in range(_ROUNDS):
        layers, slopes, misses = Layers(water, floors, thickness, water * np.exp(logs)), [], []
        for k, (times, speeds, _, spreads) in enumerate(picks):
            rms = layers.rms(k, times)
            slopes.append(layers.share_out(k, times) * layers.velocities[k] ** 2 / (rms**2 * times)[:, None])
            misses.append(np.log(speeds / rms) - layers.excess(k, times, spreads))
        slope, miss = diags_array(1 / errors) @ block_diag(slopes, "csr"), np.concatenate(misses) / errors
        # At first the model is water, and every pick would look like an outlier.
        weighted = slope.T @ diags_array(1 / (1 + (done > 2) * (miss / _OUTLIER) ** 2))
        update = spsolve((weighted @ slope + prior).tocsc(), weighted @ miss - prior @ logs.ravel())
        logs += update.reshape(shape).clip(-0.4, 0.4)
    return Layers(water, floors, thickness, water * np.exp(logs))
