"""The conventions of PyLops' and Devito's own workflows, converted in one call."""

from .devito_objects import from_devito
from .devito_shots import devito_to_born
from .ghost import Ghost
from .poststack import poststack_to_born
from .prestack import angle_gathers
from .rays import kirchhoff

__all__ = ["Ghost", "angle_gathers", "devito_to_born", "from_devito", "kirchhoff", "poststack_to_born"]
