"""The Data-to-Born transform for PyLops and Devito."""

from importlib import import_module
from typing import TYPE_CHECKING

# PyLops and Devito take seconds to import, so each name is loaded when it is first used.
# To add a name, import it inside this block and list it in __all__. Its module must be one of _HOMES.
if TYPE_CHECKING:
    from .core import DataWarning, InputError, Model, SetupError, Survey, ricker
    from .core.jobs import use_mpi
    from .demultiple import Report, Result, Settings
    from .demultiple.acquisition.ultrasound.capture import CaptureResult, transform_capture
    from .demultiple.external_model import subtract
    from .demultiple.internal.response import remove_internal_multiples
    from .imaging import (
        Refinement,
        VelocityPicks,
        migrate,
        migrate_with_velocity,
        migration_cost,
        pick_velocities,
        refine,
        rom_image,
        total_focus,
    )
    from .modelling import simulate
    from .operators import Born, BornWithVelocity, DataToBorn

__all__ = [
    "Born",
    "BornWithVelocity",
    "CaptureResult",
    "DataToBorn",
    "DataWarning",
    "InputError",
    "Model",
    "Refinement",
    "Report",
    "Result",
    "Settings",
    "SetupError",
    "Survey",
    "VelocityPicks",
    "migrate",
    "migrate_with_velocity",
    "migration_cost",
    "pick_velocities",
    "refine",
    "remove_internal_multiples",
    "ricker",
    "rom_image",
    "simulate",
    "subtract",
    "total_focus",
    "transform_capture",
    "use_mpi",
]

# The lightest first.
_HOMES = (
    "core",
    "core.errors",
    "demultiple",
    "core.jobs",
    "demultiple.internal.response",
    "demultiple.external_model",
    "demultiple.acquisition.ultrasound.capture",
    "modelling",
    "operators",
    "imaging",
)
_SUBMODULES = ("adapters", "io", "paper", "plotting", "rom")

if not TYPE_CHECKING:  # Hidden, so that a type checker still notices a misspelt name.

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        for home in _HOMES if name in __all__ else ():
            module = import_module(f".{home}", __name__)
            if hasattr(module, name):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
