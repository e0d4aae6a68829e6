"""Images from Born data, and from the ROM."""

from .migrate import migrate
from .migrate_velocity import migrate_with_velocity
from .refinement import Refinement, refine
from .rom_image import rom_image
from .tfm import total_focus

__all__ = ["Refinement", "migrate", "migrate_with_velocity", "refine", "rom_image", "total_focus"]
