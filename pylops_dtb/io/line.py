"""The straight line along which a 2-D survey runs on the map."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core.checks import Array


@dataclass(frozen=True)
class Line:
    """A line on the map: the point at which x = 0, in m, and the unit vector along which x grows."""

    origin: tuple[float, float] = (0.0, 0.0)
    direction: tuple[float, float] = (1.0, 0.0)

    @classmethod
    def through(cls, points: Array) -> Self:
        """The best line through map `points`, ``(2, n)``, heading east or else north.

        If it keeps to the map's x axis, x is the map's own. Otherwise x = 0 at the first point along it.
        """
        centre = points.mean(axis=1)
        spread = points - centre[:, None]
        direction = np.linalg.eigh(spread @ spread.T)[1][:, -1]
        if not np.ptp(points[1]) or abs(direction[1]) < 1e-3:
            return cls((0.0, float(np.median(points[1]))))
        direction *= np.sign(direction[0] if abs(direction[0]) > 1e-3 else direction[1])
        origin = centre + direction * (direction @ spread).min()
        return cls((float(origin[0]), float(origin[1])), (float(direction[0]), float(direction[1])))

    @property
    def azimuth(self) -> float:
        """Degrees clockwise from the map's y axis."""
        return float(np.degrees(np.arctan2(*self.direction)) % 360)

    def along(self, points: Array) -> Array:
        """x of map `points`, whose first axis starts with map x and y."""
        east, north = points[0] - self.origin[0], points[1] - self.origin[1]
        return east * self.direction[0] + north * self.direction[1]

    def across(self, points: Array) -> Array:
        """Their distance to the left of the line."""
        east, north = points[0] - self.origin[0], points[1] - self.origin[1]
        return north * self.direction[0] - east * self.direction[1]

    def at_true_offsets(self, sources: Array, receivers: Array) -> Array:
        """Find the x that puts each receiver as far from its source as on the map, and on the same side."""
        start = self.along(sources)
        return start + np.copysign(np.hypot(*(receivers - sources)[:2]), self.along(receivers) - start)

    def on_map(self, x: Array) -> Array:
        """The map coordinates of points on the line, ``(2, n)``."""
        return np.array(self.origin)[:, None] + np.outer(self.direction, x)
