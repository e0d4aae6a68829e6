"""The options that messages name, as data, so that Python and the command each word them their own way.

>>> from pylops_dtb.core.remedies import Option, Remedy, advise
>>> f"The direct wave is muted. Declare {Option('direct', 'muted')}."
'The direct wave is muted. Declare direct="muted".'
>>> "It misfits." + advise(Remedy("declare {}", "fit_wavelet", True), "check the positions")
'It misfits. Declare fit_wavelet=True, or check the positions.'

An option is worded when it is put into text, so do that as the message is raised, and not in a constant.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

# How Python spells what is no plain keyword argument. The braces stand for the value.
_PYTHON = {
    "gain": "Settings(gain={})",
    "loading": "Settings(loading={})",
    "duration": "Settings(duration={})",
    "background": "DataToBorn.from_model",
    "jacobian": "dtb.jacobian(data)",
}


@dataclass(frozen=True)
class Option:
    """A choice that the user has, by its name in Python, and perhaps the value to give it."""

    name: str
    value: object = None

    def __str__(self) -> str:
        return _wording.get().spell(self)


@dataclass(frozen=True)
class Remedy:
    """A way out that takes an option, for which the braces in `text` stand."""

    text: str
    name: str
    value: object = None

    @property
    def option(self) -> Option:
        return Option(self.name, self.value)


class Wording:
    """How options are put to the user. This one is Python's, and the command has its own."""

    def spell(self, option: Option) -> str:
        """Write an option as the user would type it."""
        value = json.dumps(option.value) if isinstance(option.value, str | dict) else option.value
        if option.name in _PYTHON:
            return _PYTHON[option.name].format("..." if value is None else value)
        return f"{option.name}={'' if value is None else value}"

    def offers(self, option: Option) -> bool:
        """Tell whether the user can take this option, and has not done so already."""
        return True


_wording = ContextVar("wording", default=Wording())  # noqa: B039  It has no state.


@contextmanager
def worded_by(wording: Wording) -> Iterator[None]:
    """Use this wording for the messages that are raised in the block."""
    token = _wording.set(wording)
    try:
        yield
    finally:
        _wording.reset(token)


def advise(*ways: Remedy | str) -> str:
    """Join the ways out that are still open into a sentence, with a space before it. It may be empty."""
    left = [
        way if isinstance(way, str) else way.text.replace("{}", str(way.option))
        for way in ways
        if isinstance(way, str) or _wording.get().offers(way.option)
    ]
    sentence = ", or ".join(left)
    return sentence and f" {sentence[0].upper()}{sentence[1:]}."


# For data that cannot be a record. A solver that was handed the transform feeds it such vectors.
IN_A_SOLVER = Remedy("inside a linear solver, use {}", "jacobian")
