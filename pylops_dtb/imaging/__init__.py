"""Images from Born data."""

from .migrate import migrate
from .migrate_velocity import migrate_with_velocity
from .refine import Refinement, refine
from .tfm import total_focus

__all__ = ["Refinement", "migrate", "migrate_with_velocity", "refine", "total_focus"]
