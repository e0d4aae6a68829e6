"""Images from Born data, and from the ROM."""

from .line import migration_cost
from .migrate import migrate
from .migrate_velocity import migrate_with_velocity
from .refinement import Refinement, refine
from .rom_image import rom_image
from .tfm import total_focus
from .velocity import VelocityPicks, pick_velocities

__all__ = [
    "Refinement",
    "VelocityPicks",
    "migrate",
    "migrate_with_velocity",
    "migration_cost",
    "pick_velocities",
    "refine",
    "rom_image",
    "total_focus",
]
