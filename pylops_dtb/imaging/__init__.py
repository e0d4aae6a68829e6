"""Images from Born data."""

from .migrate import migrate
from .migrate_velocity import migrate_with_velocity
from .tfm import total_focus

__all__ = ["migrate", "migrate_with_velocity", "total_focus"]
